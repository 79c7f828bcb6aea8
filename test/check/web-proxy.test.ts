// What `check` says of the URLs that a laptop's user types. The engine and the proxy are fakes.
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { beforeAll, expect, test, vi } from "vitest";
import { runCheck } from "../../src/check/run.js";
import { testEnv } from "../lab/ddnssd.js";
import { FakeDocker } from "../lab/fake-docker.js";
import { freePort } from "../lab/lab.js";
import { describeLab } from "../lab/suite.js";

const compose = (service, project) => ({
  "com.docker.compose.service": service,
  "com.docker.compose.project": project,
});
const at = (port: number) => [{ HostIp: "0.0.0.0", HostPort: `${port}` }];

describeLab("ddnssd check, behind a web proxy", ["sandbox"], (lab) => {
  let env, proxyPort: number, appPort: number, closedPort: number;
  let vpnPort: number, gatewayPort: number, caddyPort: number;

  async function check(argument: string, more = {}) {
    for (const [name, value] of Object.entries(testEnv({ ...env, ...more })))
      vi.stubEnv(name, value);
    const print = vi.spyOn(console, "log").mockImplementation(() => undefined);
    try {
      await runCheck(argument, {});
      return print.mock.calls.join("\n");
    } finally {
      print.mockRestore();
      vi.unstubAllEnvs();
    }
  }

  async function serve(handler) {
    const server = createServer(handler);
    await once(server.listen(0, "127.0.0.1"), "listening");
    lab.defer(() => server.close());
    return server.address().port;
  }

  beforeAll(async () => {
    proxyPort = await serve(({ headers }, reply) => {
      if (/^(web|api|my_docs)\./.test(headers.host))
        reply.writeHead(204, { "Ddnssd-Proxy": "yes" });
      else reply.writeHead(404, { "Ddnssd-Error": 404, "Ddnssd-Proxy": "yes" });
      reply.end();
    });
    appPort = await serve((_, reply) => reply.writeHead(204).end());
    vpnPort = await serve((_, reply) => reply.writeHead(204).end());
    gatewayPort = await serve(({ headers }, reply) =>
      reply.writeHead(headers.host.startsWith("web.") ? 204 : 404).end(),
    );
    caddyPort = await serve((_, reply) => reply.writeHead(204).end());
    closedPort = await freePort();
    const engine = await FakeDocker.start(lab);
    const containers = {
      Shop_Front: { labels: { ...compose("web", "my_shop"), "dnssd.names": "my_docs" } },
      "my_shop-api-1": { labels: compose("api", "my_shop") },
      "my_shop-api-2": { labels: compose("api", "my_shop") },
      "blog-web-1": { labels: compose("web", "blog") },
      "blog-db-1": { labels: compose("db", "blog"), ports: { "5432/tcp": at(15432) } },
      plain: { labels: {}, ports: {}, address: "127.0.0.1" },
      "wiki-web-1": { labels: compose("web", "wiki") },
      "wiki-db-1": { labels: compose("db", "wiki"), health: "starting" },
      vpn: { labels: {}, ports: { "8112/tcp": at(vpnPort) } },
      torrent: { labels: {}, ports: {}, networkMode: "container:vpn", address: "" },
      gateway: { labels: {}, ports: { "80/tcp": at(gatewayPort) } },
      "shop-caddy-1": { labels: {}, ports: { "80/tcp": at(caddyPort) } },
      legacy: { labels: {}, ports: { "7777/tcp": at(80), "7778/tcp": null } },
      "api.old": { labels: {}, ports: { [`${proxyPort}/tcp`]: at(closedPort) } },
      "ha-ui-1": { labels: { ...compose("ui", "homeassistant"), "dnssd._http.port": "x" } },
      minio: { labels: {}, ports: { "9000/tcp": null, "9001/tcp": at(appPort) } },
      cache: { labels: {}, ports: { "6379/tcp": null, [`${closedPort}/tcp`]: null } },
    };
    for (const [index, [name, spec]] of Object.entries(containers).entries())
      engine.add({ name, address: `172.17.0.${index + 2}`, ...spec });
    engine.exit(engine.add({ name: "handbook", labels: { "dnssd.names": "hb.localhost" } }));
    env = {
      ...engine.env,
      DDNSSD_AUTO_NAMES: "short",
      DDNSSD_WEB_PROXY: "true",
      DDNSSD_LISTEN: "off",
      DDNSSD_HOST_IP_ADDRESS: "127.0.0.1",
      DNS_PORT: "53",
      HTTP_PORT: `${proxyPort}`,
      HTTPS_PORT: `${closedPort}`,
    };
  });

  test.each(["minio.localhost", "http://minio.localhost", "https://minio.localhost/login"])(
    "%s does not work just because a published port does",
    async (argument) => {
      const stdout = await check(argument);
      expect(stdout).toMatch(`no web port\n    fix: it has several TCP ports`);
      expect(stdout).toMatch(`dnssd._http.port; or use port ${appPort}\n`);
      expect(stdout).not.toContain("It works");
    },
  );

  test("that port works when it is asked for, but not under another container's name", async () => {
    const url = `http://minio.localhost:${appPort}`;
    expect(await check(url)).toContain(`It works: ${url}`);
    for (const scheme of ["http://", "postgres://"]) {
      expect(await check(`${scheme}web.blog.localhost:${appPort}`)).toContain(
        `leads to the container minio\n    fix: open http://web.blog.localhost:${proxyPort}\n`,
      );
    }
  });

  test("a port may be that of the network's owner, of a gateway or of the moved proxy", async () => {
    for (const url of [
      `http://torrent.localhost:${vpnPort}`,
      `http://web.blog.localhost:${gatewayPort}`,
      `http://api.old.localhost:${proxyPort}`,
    ])
      expect(await check(url)).toContain(`It works: ${url}`);
    expect(await check(`http://torrent.localhost:${appPort}`)).toContain("the container minio");
  });

  test("a container that has taken the proxy's port is not taken for the proxy", async () => {
    const stdout = await check("http://web.blog.localhost", { HTTP_PORT: `${appPort}` });
    expect(stdout).toContain(`web.blog.localhost:${appPort} leads to the container minio`);
    expect(stdout).not.toContain("It works");
  });

  test("nor is one that is named like a proxy", async () => {
    const stdout = await check("http://web.blog.localhost", { HTTP_PORT: `${caddyPort}` });
    expect(stdout).toContain("leads to the container shop-caddy-1");
  });

  test("without the Compose files, the container that has port 80 is taken for the proxy", async () => {
    const url = "http://web.blog.localhost:80";
    expect(await check(url)).toContain("leads to the container legacy");
    expect(await check(url, { DNS_PORT: "" })).not.toContain("legacy");
  });

  test("at a container's own address, no published port is another's", async () => {
    const url = `http://plain.localhost:${appPort}`;
    expect(await check(url)).toContain(`It works: ${url}`);
  });

  test.each([
    ["postgres://db.blog.localhost/app", "publishes that port as 15432"],
    ["postgresql+psycopg://db.blog.localhost/app?port=x", "publishes that port as 15432"],
    ["postgres://db.blog.localhost/app?port=15432", "127.0.0.1:15432 is closed"],
  ])("%s is tried where its client would go", async (url, finding) => {
    expect(await check(url)).toContain(finding);
  });

  test("a URL that lacks the moved proxy's port is told so", async () => {
    expect(await check("http://web.blog.localhost")).toContain("The URL needs that port.");
    expect(await check(`http://web.blog.localhost:${proxyPort}`)).not.toContain("The URL needs");
  });

  test("an app that may refuse the host name gets a hint", async () => {
    const port = await serve((_, reply) => reply.writeHead(403).end("Blocked request"));
    expect(await check(`http://plain.localhost:${port}`)).toContain("the app's allowed hosts");
  });

  test("a container that has port 80 in the proxy's place is tried there", async () => {
    expect(await check("http://legacy.localhost")).toMatch(/127\.0\.0\.1:80\b/);
  });

  test("a stopped container is found by its name under .localhost", async () => {
    expect(await check("http://hb.localhost")).toContain("docker start handbook");
  });

  test("the problems of a container that may be meant do not excuse a wrong name", async () => {
    const stdout = await check("wiki.localhost", { DDNSSD_REQUIRE_HEALTHY: "true" });
    expect(stdout).toMatch(/error: .* this name\n +fix: use web\.wiki\.localhost; or/);
  });

  test("a project is not blamed for a name that a file or a device may have", async () => {
    const file = join(lab.folder(), "hosts");
    writeFileSync(file, "192.0.2.7 homeassistant\n");
    const name = "homeassistant.dnssd.internal";
    expect(await check(name)).toContain("ha-ui-1");
    expect(await check(name, { DDNSSD_HOSTS_FILE: file })).not.toContain("ha-ui-1");
    expect(await check("homeassistant.local", { DDNSSD_MDNS: "true" })).not.toContain("ha-ui-1");
  });

  test("a port that is only exposed is not blamed on the server", async () => {
    expect(await check(`http://cache.localhost:${closedPort}`)).toContain("publish it with -p\n");
  });

  test.each([
    ["web.blog.localhost", "serve this name with TLS"],
    ["my_docs.localhost", "no underscore"],
  ])("https://%s does not work just because http does", async (host, advice) => {
    const stdout = await check(`https://${host}`);
    expect(stdout).toMatch(new RegExp(`fix: open http://${host}:${proxyPort}; or.*${advice}`));
    expect(stdout).not.toContain("It works");
    expect(await check(host)).toContain(`It works: http://${host}:${proxyPort}`);
  });

  test.each([
    ["shop-front.localhost", "use one of my_docs.localhost, web.my-shop.localhost; or give it"],
    ["my_shop-api-1.localhost", "use api.my-shop.localhost; or give it"],
    ["my-shop.api.localhost", "use api.my-shop.localhost; or give one of them"],
    ["blog-web.dnssd.internal", "use web.blog.dnssd.internal; or"],
    ["blog.localhost", "use web.blog.localhost; or"],
    [
      "web.localhost",
      "use one of my_docs.localhost, web.blog.localhost, web.my-shop.localhost, web.wiki.localhost; or",
    ],
    ["web.blog.local", "use web.blog.dnssd.internal; or, for this name, set DDNSSD_MDNS"],
    ["web.blog.test", "use web.blog.dnssd.internal; or, for this name, add"],
    ["http://blog.localhost:8000", "use web.blog.localhost:8000; or"],
    ["http://localhost:9218", "give a container's name"],
    ["app.crm.localhost", "start the service app of the Compose project crm, or run"],
  ])("for %s, the fix begins: %s", async (argument, fix) => {
    expect(await check(argument)).toContain(`fix: ${fix}`);
  });

  test("replicas are named in one phrase", async () => {
    expect(await check("api.my-shop.localhost")).toContain(
      "from DDNSSD_AUTO_NAMES=short, for the containers my_shop-api-1, my_shop-api-2.\n",
    );
  });
});
