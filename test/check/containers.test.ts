// `ddnssd check`, on a fake engine. test/docker/records/reachable.test.ts runs it on a real one.
import { once } from "node:events";
import { createServer } from "node:net";
import { beforeAll, expect, test, vi } from "vitest";
import { runCheck } from "../../src/check/run.js";
import { startWithHttp } from "../admin/start.js";
import { runDdnssd, testEnv } from "../lab/ddnssd.js";
import { FakeDocker, HTTP_LABEL } from "../lab/fake-docker.js";
import { FakeSwarm } from "../lab/fake-swarm.js";
import { startFakeTraefik } from "../lab/fake-traefik.js";
import { freePort } from "../lab/lab.js";
import { describeLab } from "../lab/suite.js";

describeLab("ddnssd check", [], (lab) => {
  let engine: FakeDocker;
  let connections = 0;
  const env = () => ({ ...engine.env, DDNSSD_HOST_IP_ADDRESS: "192.0.2.1" });
  /** In this process, which is many times quicker than the executable. */
  async function check(container?: string, flags = {}, more = {}) {
    for (const [name, value] of Object.entries(testEnv({ ...env(), ...more })))
      vi.stubEnv(name, value);
    const print = vi.spyOn(console, "log").mockImplementation(() => undefined);
    try {
      return { code: await runCheck(container, flags), stdout: print.mock.calls.join("\n") };
    } finally {
      print.mockRestore();
      vi.unstubAllEnvs();
    }
  }
  const onLoopback = (port, HostIp = "127.0.0.1") => ({
    "80/tcp": [{ HostIp, HostPort: `${port}` }],
  });

  beforeAll(async () => {
    const server = createServer(() => connections++).listen(0, "127.0.0.1");
    await once(server, "listening");
    lab.defer(() => server.close());
    engine = await FakeDocker.start(lab);
    const alias = { ...HTTP_LABEL, "dnssd._http.aliases": "site" };
    engine.add({ name: "old", labels: alias, ports: onLoopback(server.address().port) });
    engine.add({ name: "new", labels: alias, ports: onLoopback(await freePort(), "127.0.0.2") });
    engine.add({ name: "typo", labels: { "ddnssd._http.port": "80" } });
    engine.add({ name: "plain", labels: { "com.docker.compose.service": "cache" } });
    engine.add({ name: "off", labels: { ...HTTP_LABEL, "dnssd.enable": "false" } });
    engine.exit(engine.add({ name: "ended" }));
    engine.add({
      name: "slow",
      address: "172.17.0.9",
      health: "starting",
      labels: { ...HTTP_LABEL, "dnssd._http.instance": "Café" },
    });
    engine.add({ name: "proxy", labels: { "traefik.enable": "true" } });
    for (const name of ["wiki", "blog"])
      engine.add({
        name,
        labels: { "traefik.http.routers.r.rule": `Host(\`${name}.example.com\`)` },
      });
  });

  test("it prints what is served, names a near miss, and opens no connection", async () => {
    const { code, stdout } = await check();
    expect([code, connections]).toEqual([1, 0]);
    expect(stdout.match(/^Container .*/gm)).toEqual(
      ["new", "old", "slow", "typo"].map((name) => `Container ${name}`),
    );
    expect(stdout.match(/IN CNAME/g)).toHaveLength(1);
    expect(stdout).toContain("h1.dnssd.internal. 60 IN A 192.0.2.1");
    expect(stdout).toContain("fix: write dnssd._http.port");
    expect(stdout.match(/DDNSSD_PROXY_LABELS=traefik/g)).toHaveLength(1);
  });

  test("a domain that the proxy's names lack gets one warning", async () => {
    const { stdout } = await check(undefined, { proxyLabels: "traefik" });
    expect(stdout.match(/add example.com to DDNSSD_SHARED_DOMAINS/g)).toHaveLength(1);
    const shared = await check("Wiki.example.com", {
      proxyLabels: "traefik",
      sharedDomains: "example.com",
    });
    expect(shared).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/wiki.example.com. 60 IN A 192.0.2.1\n.*Traefik may not route/),
    });
  });

  test.each([
    ["plain", "no label gives it a service or a name"],
    ["off", "dnssd.enable: it is false"],
    ["ended", "it is not running"],
    ["wiki", "add traefik to DDNSSD_PROXY_LABELS"],
    ["cache", "those under deploy"],
    ["mail.example.com", "add example.com to DDNSSD_SHARED_DOMAINS"],
    ["blog.example.com", "add traefik to DDNSSD_PROXY_LABELS"],
    ["cache.dnssd.internal", "those under deploy"],
    ["http://ended.dnssd.internal:8080/x", "it is not running"],
    ["plian", "did you mean plain?"],
  ])("check %s says why it has no records", async (name, message) => {
    expect(await check(name)).toMatchObject({ code: 1, stdout: expect.stringContaining(message) });
  });

  test("an alias selects the containers that ask for it", async () => {
    const { stdout } = await check("site");
    expect(stdout.match(/^Container .*/gm).sort()).toEqual(["Container new", "Container old"]);
  });

  test("a route that only Traefik's API shows is its container's, and wins over an alias", async () => {
    const traefik = await startFakeTraefik(lab, {
      "plain@docker": "app.dnssd.internal",
      "site@file": "site.dnssd.internal",
    });
    const route = /Container plain\n +app\S+ 60 IN A 192.0.2.80\n +Traefik routes app\S+ to it/;
    expect(await check("plain", {}, traefik)).toEqual({
      code: 0,
      stdout: expect.stringMatching(route),
    });
    const { stdout } = await check(undefined, {}, traefik);
    expect(stdout).toMatch(route);
    expect(stdout).not.toContain("IN CNAME");
    expect(stdout).not.toContain("DDNSSD_PROXY_LABELS");
    const unrouted = await startFakeTraefik(lab, {});
    expect((await check("plain", {}, unrouted)).stdout).toContain("expose its port");
    const hidden = engine.add({ name: "hidden", labels: { "traefik.enable": "false" } });
    expect((await check("hidden", {}, unrouted)).stdout).toMatch(/error: (?!Traefik's API)/);
    engine.remove(hidden);
    const away = { DDNSSD_TRAEFIK_URL: `http://127.0.0.1:${await freePort()}` };
    expect((await check("plain", {}, away)).stdout).toMatch(/^.*\n +error: Traefik may route it/);
    expect((await check("files.dnssd.internal", {}, away)).stdout).toContain(
      "Traefik may route it",
    );
  });

  test("a label's rule is not said to win over its own route", async () => {
    const traefik = await startFakeTraefik(lab, { "r@docker": "wiki.example.com" });
    const more = { DDNSSD_PROXY_LABELS: "traefik", DDNSSD_SHARED_DOMAINS: "example.com" };
    const { stdout } = await check("wiki.example.com", {}, { ...traefik, ...more });
    expect(stdout).toContain("comes from a proxy's label on the container wiki");
    expect(stdout).not.toContain("has won over");
  });

  test("an alias that loses to a host name is told whose that is", async () => {
    const named = engine.add({
      name: "named",
      address: "172.17.0.7",
      labels: { "dnssd.names": "site" },
    });
    expect((await check("new")).stdout).toContain("spelling, which the container named has");
    engine.remove(named);
  });

  test("the status page does not call such a container nameless either", async () => {
    const traefik = await startFakeTraefik(lab, { "routed@docker": "app.dnssd.internal" });
    const { status, daemon } = await startWithHttp(lab, traefik, (docker) => {
      for (const name of ["routed", "other"]) docker.add({ name, labels: {} });
    });
    await expect.poll(async () => (await status()).unnamed).toMatchObject([{ container: "other" }]);
    await daemon.process.stop();
  });

  test("an instance selects its container, and a pending health check is noted", async () => {
    expect(await check("café")).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^Container slow[^]*has not passed yet/),
    });
  });

  test("a Swarm service with no running task is told apart from one that does not exist", async () => {
    const manager = await FakeDocker.start(lab);
    new FakeSwarm(manager).deploy("idle", { labels: HTTP_LABEL });
    expect(await check("idle", {}, manager.env)).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("docker service ps --no-trunc idle"),
    });
  });

  test("--probe fails for a target that refuses, and other containers do not count", async () => {
    expect(await check("old", { probe: true })).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("1 connection tried, 0 failed"),
    });
    expect(connections).toBe(1);
    expect(await runDdnssd(lab.local, ["check", "--probe", "new"], env())).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/Container new\n[^]*error: .*refuses the connection/),
    });
  });
});
