// What `check` says of the URLs that a laptop's user types. The engine and the proxy are fakes.
import { once } from "node:events";
import { createServer } from "node:http";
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

  async function check(argument: string) {
    for (const [name, value] of Object.entries(testEnv(env))) vi.stubEnv(name, value);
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
    closedPort = await freePort();
    const engine = await FakeDocker.start(lab);
    const containers = {
      Shop_Front: { labels: { ...compose("web", "my_shop"), "dnssd.names": "my_docs" } },
      "my_shop-api-1": { labels: compose("api", "my_shop") },
      "my_shop-api-2": { labels: compose("api", "my_shop") },
      "blog-web-1": { labels: compose("web", "blog") },
      minio: { labels: {}, ports: { "9000/tcp": null, "9001/tcp": at(appPort) } },
      cache: { labels: {}, ports: { "6379/tcp": null, [`${closedPort}/tcp`]: null } },
    };
    for (const [index, [name, spec]] of Object.entries(containers).entries())
      engine.add({ name, address: `172.17.0.${index + 2}`, ...spec });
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
        `which belongs to the container minio\n    fix: open http://web.blog.localhost:${proxyPort}\n`,
      );
    }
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
      "use one of my_docs.localhost, web.blog.localhost, web.my-shop.localhost; or",
    ],
    ["web.blog.local", "use web.blog.dnssd.internal; or, for this name, set DDNSSD_MDNS"],
    ["web.blog.test", "use web.blog.dnssd.internal; or, for this name, add"],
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
