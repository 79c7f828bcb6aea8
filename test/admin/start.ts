import { startDdnssd } from "../lab/ddnssd.js";
import { FakeDocker, HTTP_LABEL } from "../lab/fake-docker.js";
import { freePort, type Lab } from "../lab/lab.js";
import type { Env } from "../lab/process.js";

/** The daemon with metrics and the status page, on a fake engine that `fill` may stock first. */
export async function startWithHttp(lab: Lab, env: Env = {}, fill?: (docker: FakeDocker) => void) {
  const docker = await FakeDocker.start(lab);
  fill?.(docker);
  const httpPort = await freePort();
  const daemon = await startDdnssd(
    lab.local,
    {
      ...docker.env,
      DDNSSD_ENABLE_METRICS: "true",
      DDNSSD_ENABLE_STATUS: "true",
      DDNSSD_HTTP_LISTEN: `127.0.0.1:${httpPort}`,
      ...env,
    },
    { waitFor: env.DOCKER_HOST ? /"started"/ : /^(?=[^]*"started")(?=[^]*following Docker)/ },
  );
  const url = `http://127.0.0.1:${httpPort}`;
  const text = async (path: string) => (await fetch(url + path)).text();
  const status = async (query = "") => JSON.parse(await text(`/api/status${query}`));
  return { docker, daemon, httpPort, url, text, status };
}

export type Started = Awaited<ReturnType<typeof startWithHttp>>;

export function addServices(docker: FakeDocker, count: number) {
  for (let n = 0; n < count; n++) {
    const labels = { ...HTTP_LABEL, "dnssd._http.tag.shard": `${n % 10}` };
    docker.add({ name: `app-${n}`, address: `172.17.${n >> 8}.${n & 255}`, labels });
  }
}
