import { expect, test } from "vitest";
import { ZONE } from "../lab/ddnssd.js";
import { describeLab } from "../lab/suite.js";
import { addServices, startWithHttp } from "./start.js";

function samples(text: string) {
  return Object.fromEntries(
    [...text.matchAll(/^(\w\S*) (\S+)$/gm)].map(([, key, value]) => [key, +value]),
  );
}

describeLab("metrics", ["dig", "dnsperf", "promtool"], (lab) => {
  test.each(["portable", "batch"])(
    "every query is counted once by the %s engine",
    async (engine) => {
      const env = {
        DDNSSD_UDP_ENGINE: engine,
        DDNSSD_WORKERS: "2",
        DDNSSD_REVERSE_NETS: "172.17.0.0/16",
        DDNSSD_FORWARD: "127.0.0.1:9",
        DDNSSD_FORWARD_ALLOW: "192.0.2.0/24",
      };
      const { daemon, text, status } = await startWithHttp(lab, env, (docker) =>
        addServices(docker, 40),
      );
      const queries = [
        `app-1.h1.${ZONE} A`,
        `gone.${ZONE} SRV`,
        "1.0.17.172.in-addr.arpa PTR",
        "example.com MX",
      ];
      const file = lab.file("queries", queries.join("\n"));
      const load = `dnsperf -s 127.0.0.1 -p ${daemon.port} -d ${file} -n 250 -c 8 -q 8`;
      expect(await lab.local.run(load.split(" "))).toMatch(/completed: +1000 /);
      await daemon.dig("_http._tcp", "PTR", "+noedns");

      const found = samples(await text("/metrics"));
      const counts = Object.entries(found).filter(([key]) =>
        key.startsWith("ddnssd_queries_total"),
      );
      expect(Object.fromEntries(counts)).toEqual({
        'ddnssd_queries_total{transport="udp",type="A",rcode="NOERROR"}': 250,
        'ddnssd_queries_total{transport="udp",type="SRV",rcode="NXDOMAIN"}': 250,
        'ddnssd_queries_total{transport="udp",type="PTR",rcode="NOERROR"}': 251,
        'ddnssd_queries_total{transport="udp",type="MX",rcode="REFUSED"}': 250,
        'ddnssd_queries_total{transport="tcp",type="PTR",rcode="NOERROR"}': 1,
      });
      expect(found.ddnssd_replies_truncated_total).toBe(1);
      expect(found['ddnssd_forward_queries_total{outcome="refused"}']).toBe(250);
      await expect
        .poll(async () => Math.max(...(await status()).queriesPerSecond))
        .toBeGreaterThan(0);
    },
  );

  test("the daemon's own gauges follow the zone", async () => {
    const before = Date.now() / 1000 - 1;
    const { daemon, docker, text } = await startWithHttp(lab, { DDNSSD_GIT_REVISION: "abc" });
    const first = samples(await text("/metrics"));
    expect(first['ddnssd_start_timestamp{git_revision="abc"}']).toBeGreaterThan(before);
    expect(first['ddnssd_start_timestamp{git_revision="abc"}']).toBeLessThan(Date.now() / 1000);
    expect(first.ddnssd_metrics_requests_total).toBe(0);
    expect(samples(await text("/metrics")).ddnssd_metrics_requests_total).toBe(1);

    docker.run({ name: "web", address: "172.17.0.2" });
    docker.run({ name: "bad", address: "172.17.0.3", ports: {} });
    await expect.poll(() => daemon.values("web.h1", "A")).toHaveLength(1);
    const [soa] = await daemon.values(`${ZONE}.`, "SOA");
    await expect
      .poll(async () => samples(await text("/metrics")))
      .toMatchObject({
        ddnssd_zone_records: first.ddnssd_zone_records + 5,
        ddnssd_zone_serial: Number(soa.split(" ")[2]),
        'ddnssd_problems{severity="error"}': 1,
        'ddnssd_problems{severity="warning"}': 0,
      });
  });
});
