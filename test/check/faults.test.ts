// A working home network is broken in one way at a time. `check` must name the cause first, and
// what its fix says must make curl work again on the laptop.
import { readFileSync, writeFileSync } from "node:fs";
import { beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { ZONE } from "../lab/ddnssd.js";
import { DOCKER_NEEDS } from "../lab/docker.js";
import { startUnbound } from "../lab/name-servers.js";
import { describeLab } from "../lab/suite.js";
import {
  ENABLED,
  EXEMPTION,
  type Home,
  httpd,
  LAPTOP,
  ROUTE,
  routed,
  ROUTER,
  SERVER,
  startHome,
  TRAEFIK,
  ZONE_FILE,
} from "./home.js";
import { stepsOf } from "../ops/stack.js";

const RESOLVED = "/opt/ddnssd-lab/resolved/lib/systemd/systemd-resolved";
const PROGRAMS = ["curl", "dig", "dnsmasq", "unbound", "nft", "caddy", TRAEFIK, RESOLVED];
const [WIKI, BLOG] = [`http://wiki.${ZONE}:8080`, `http://blog.${ZONE}`];
const APP = ["-p8080:80", "-ldnssd.names=wiki"];
/** Unbound expects signatures that the zone does not have, as it does under a signed parent. */
const VALIDATING = `module-config: "validator iterator"
  trust-anchor: "internal. DS 1 13 2 ${"0".repeat(64)}"`;
const PATIENCE = { timeout: 30_000, interval: 200 };

describeLab("a name that does not work", [...DOCKER_NEEDS, ...PROGRAMS], (lab) => {
  let home: Home;
  beforeAll(async () => void (home = await startHome(lab)), 180_000);
  // Each test mends what it broke. After a failure, the others would only wait in vain.
  let isSpoilt = false;
  beforeEach(({ skip, onTestFailed }) => {
    skip(isSpoilt, "an earlier test has left the network broken");
    onTestFailed(() => void (isSpoilt = true));
  });

  /** Checks that the URL fails and why, and gives the part of the fix that `wanted` captures. */
  async function diagnose(url: string, cause: RegExp, wanted: RegExp, check = home.check) {
    await expect.poll(() => home.opens(url), PATIENCE).toBe(false);
    const { stdout } = await check(url);
    const [, problem, fix] = /^ +(?:error|warning): (.*)\n +fix: (.*)/m.exec(stdout) ?? [];
    expect(problem, stdout).toMatch(cause);
    expect(fix, stdout).toMatch(wanted);
    expect(stdout).not.toContain("It works");
    return wanted.exec(fix)[1];
  }
  const expectToOpen = (url: string) => expect.poll(() => home.opens(url), PATIENCE).toBe(true);
  const type = (command: string) => home.engine.docker(...command.split(" "));

  test.each([
    [`wiki.${ZONE}`, WIKI],
    [`http://wiki.${ZONE}`, WIKI],
    [`blog.${ZONE}`, BLOG],
    [`vault.${ZONE}`, `https://vault.${ZONE}`],
  ])("with nothing broken, %s has no warning and leads to %s", async (name, url) => {
    const { code, stdout } = await home.check(name, "--probe");
    expect([code, ...stdout.trim().split("\n").slice(-2)], stdout).toEqual([
      0,
      "1 container, 0 errors, 0 warnings.",
      `It works: ${url}`,
    ]);
    await expectToOpen(url);
  });

  test("so it is from the laptop, and for a name that is no web site", async () => {
    expect((await home.checkOnLaptop(BLOG)).stdout).toContain(`0 warnings.\nIt works: ${BLOG}`);
    expect((await home.check(`db.${ZONE}`)).stdout).toMatch(
      /answers at .*:5432[^]*0 warnings.\nIt works: db.\S+:5432/,
    );
  });

  test.each([
    ["nas", "the zone file", ROUTER],
    ["h1", "the host h1", SERVER],
  ])("the name %s is no container's, and no error", async (label, source, address) => {
    const { code, stdout } = await home.check(`${label}.${ZONE}`);
    expect(stdout).toContain(`comes from ${source}.\n     ${label}.${ZONE}. 60 IN A ${address}`);
    expect([code, stdout]).toEqual([0, expect.stringContaining("0 errors, 0 warnings")]);
  });

  test("in a container, the resolver is not judged, and the command that can is given", async () => {
    const stdout = await home.checkInContainer(BLOG, "--server", SERVER);
    expect(stdout).toMatch(/3\. The resolver cannot be judged .*getent hosts blog[^]*0 warnings/);
  });

  test("the guide's commands give what it shows, with the daemon on the host", async () => {
    const steps = stepsOf(readFileSync("docs/guides/broken-name.md", "utf8"));
    const [follow, fromClient, ofContainer] = steps.map(({ command, output }) => ({
      args: command.split(" check ")[1].split(" "),
      output: output.replace("...\n", ""),
    }));
    await home.restartRouter([ROUTE]);
    expect((await home.check(...follow.args)).stdout).toContain(follow.output);
    await home.restartRouter();
    expect((await home.checkOnLaptop(...fromClient.args)).stdout).toContain(`It works: ${WIKI}`);
    expect((await home.check(...ofContainer.args)).stdout).toMatch(/^Container app\n +wiki/);
  });

  test("labels: a key is misspelt", async () => {
    await home.replace("app", ["-p8080:80", "-ldnssd.name=wiki"]);
    const key = await diagnose(WIKI, /dnssd\.name\b/, /(dnssd\.names)/);
    await home.replace("app", ["-p8080:80", `-l${key}=wiki`]);
    await expectToOpen(WIKI);
  });

  test("labels: the zone file has the name too", async () => {
    writeFileSync(home.files.zone, `${ZONE_FILE}wiki A ${ROUTER}\n`);
    await diagnose(WIKI, /the zone file has this name/, /remove the name from the zone file/);
    writeFileSync(home.files.zone, ZONE_FILE);
    await expectToOpen(WIKI);
  });

  test("labels: traefik.enable is missing", async () => {
    await home.replace("blog", routed("blog"));
    const label = await diagnose(BLOG, /the proxy has no route/, /(traefik.enable=true)/);
    await home.daemon.process.waitForOutput(/blog: traefik.enable: other containers have this/);
    await home.replace("blog", [`-l${label}`, ...routed("blog")]);
    await expectToOpen(BLOG);
  });

  test("settings: the proxy's labels are not read", async () => {
    await home.restartDaemon({ DDNSSD_PROXY_LABELS: "off" });
    const proxy = await diagnose(BLOG, /labels are not read/, /add (\w+) to DDNSSD_PROXY_LABELS/);
    await home.restartDaemon({ DDNSSD_PROXY_LABELS: proxy });
    await expectToOpen(BLOG);
  });

  test("settings: the host's address is another machine's", async () => {
    await home.restartDaemon({ DDNSSD_HOST_IP_ADDRESS: LAPTOP });
    const cause = /^DDNSSD_HOST_IP_ADDRESS: 192.168.1.20 is not an address of this host/;
    const address = await diagnose(WIKI, cause, /set it to ([\d.]+)/);
    await home.restartDaemon({ DDNSSD_HOST_IP_ADDRESS: address });
    await expectToOpen(WIKI);
  });

  test("settings: it listens on an address that the host does not have", async () => {
    await home.restartDaemon({ DDNSSD_LISTEN: "127.0.0.1:53,172.18.0.1:53" });
    await diagnose(WIKI, /^DDNSSD_LISTEN: .*172.18.0.1/, /bridges have 172.17.0.1/);
    await diagnose(
      WIKI,
      /nothing listens there/,
      /DDNSSD_LISTEN has this address/,
      home.checkOnLaptop,
    );
    await home.restartDaemon({ DDNSSD_LISTEN: `${SERVER}:53` });
    await expectToOpen(WIKI);
  });

  test("daemon: it has not been restarted since a setting changed", async () => {
    await home.restartDaemon({ DDNSSD_BASE_DOMAIN: "old.internal" }, { isKnown: false });
    await diagnose(WIKI, /runs with other settings/, /restart ddnssd/);
    await home.restartDaemon();
    await expectToOpen(WIKI);
  });

  test("daemon: it is still waiting for Docker", async () => {
    const lost = { DOCKER_HOST: `unix://${lab.folder()}/sock` };
    await home.restartDaemon(lost, { isKnown: false, waitFor: /cannot reach Docker/ });
    await diagnose(WIKI, /is still starting: .*Docker/, /its log says what it cannot reach/);
    await home.restartDaemon();
    await expectToOpen(WIKI);
  });

  test("daemon: it does not run, which is an error only with --probe", async () => {
    await home.daemon.process.stop();
    await diagnose(WIKI, /ddnssd is not running/, /^start ddnssd/);
    const results = [await home.check(WIKI, "--json"), await home.check(WIKI, "--json", "--probe")];
    expect(results.map(({ code, stdout }) => [code, JSON.parse(stdout).ok])).toEqual([
      [0, true],
      [1, false],
    ]);
    expect(Object.keys(JSON.parse(results[0].stdout))).toEqual(["ok", "containers", "checks"]);
    await home.restartDaemon();
    await expectToOpen(WIKI);
  });

  test.each([
    ["udp dport 53", /over TCP but not over UDP: a firewall/, /let UDP port 53 through/, "check"],
    [
      "iifname eth0 th dport 53",
      /a firewall drops the port/,
      /let port 53 through/,
      "checkOnLaptop",
    ],
    [
      "iifname eth0 tcp dport 8080",
      /:8080 cannot be reached/,
      /through the firewall/,
      "checkOnLaptop",
    ],
  ])("firewall: it drops %s", async (match, cause, fix, check) => {
    await home.drop(match);
    await diagnose(WIKI, cause, fix, home[check]).finally(home.openFirewall);
    await expectToOpen(WIKI);
  });

  test("resolver: dnsmasq drops private addresses", async () => {
    await home.restartRouter([ROUTE]);
    const line = await diagnose(WIKI, /a rebind filter/, /(rebind-domain-ok=\S+)/);
    await home.restartRouter([ROUTE, line, "cache-size=0"]);
    await expectToOpen(WIKI);
  });

  test("resolver: dnsmasq does not send the zone to ddnssd", async () => {
    await home.restartRouter([EXEMPTION, "local=/internal/"]);
    const line = await diagnose(WIKI, /does not send dnssd.internal to ddnssd/, /(server=\S+)/);
    await home.restartRouter([line, EXEMPTION, "cache-size=0"]);
    await expectToOpen(WIKI);
  });

  test("resolver: a router is not sent to Docker's bridge, which it cannot reach", async () => {
    await home.restartDaemon({ DDNSSD_LISTEN: "127.0.0.1:53,172.17.0.1:53" });
    await home.restartRouter([EXEMPTION, "local=/internal/"]);
    await diagnose(WIKI, /does not send/, /^(run the script that ddnssd setup prints)$/);
    await Promise.all([home.restartDaemon(), home.restartRouter()]);
    await expectToOpen(WIKI);
  });

  test("resolver: dnsmasq has an old answer", async () => {
    await home.restartRouter([ROUTE, EXEMPTION]);
    await home.replace("app", [...APP, `-ldnssd.target=${ROUTER}`]);
    await expect.poll(() => home.daemon.values("wiki", "A")).toEqual([ROUTER]);
    expect(await home.opens(WIKI)).toBe(false);
    await home.replace("app", APP);
    await expect.poll(() => home.daemon.values("wiki", "A")).toEqual([SERVER]);
    await diagnose(WIKI, /it has an old answer, 192.168.1.1$/, /wait \d+ s, or clear its cache/);
    await home.restartRouter();
    await expectToOpen(WIKI);
  });

  test("resolver: dnsmasq has a record of its own", async () => {
    await home.restartRouter([ROUTE, EXEMPTION, `host-record=wiki.${ZONE},${ROUTER}`]);
    await diagnose(WIKI, /a record of its own/, /remove the name from its local records/);
    await home.restartRouter();
    await expectToOpen(WIKI);
  });

  test("resolver: dnsmasq blocks the name", async () => {
    await home.restartRouter([ROUTE, EXEMPTION, `address=/wiki.${ZONE}/#`]);
    await diagnose(WIKI, /it blocks this name/, /allowlist/);
    await home.restartRouter();
    await expectToOpen(WIKI);
  });

  test("resolver: the exemption lacks a shared domain", async () => {
    const [url, route] = ["http://wiki.example.com:8080", `server=/example.com/${SERVER}`];
    await home.replace("app", ["-p8080:80", "-ldnssd.names=wiki,wiki.example.com"]);
    await home.restartDaemon({ DDNSSD_SHARED_DOMAINS: "example.com" });
    await home.restartRouter([ROUTE, EXEMPTION, route]);
    const line = await diagnose(
      url,
      /a rebind filter/,
      /(rebind-domain-ok=\S+)/,
      home.checkOnLaptop,
    );
    await home.restartRouter([ROUTE, EXEMPTION, route, line, "cache-size=0"]);
    await expectToOpen(url);
  });

  test("resolver: it is down", async () => {
    await home.stopRouter();
    await diagnose(WIKI, /^the resolver 192.168.1.1: it does not answer/, /^start it/);
    await home.restartRouter();
    await expectToOpen(WIKI);
  });

  test.each([
    [
      "drops private addresses",
      "private-address: 192.168.0.0/16",
      /a rebind filter/,
      /(private-domain: \S+")/,
    ],
    ["validates the zone", VALIDATING, /DNSSEC validation rejects/, /(domain-insecure: \S+")/],
  ])("resolver: Unbound %s", async (_, setting, cause, wanted) => {
    await home.stopRouter();
    onTestFinished(() => home.restartRouter());
    const config = [ZONE, "internal"]
      .map((name) => `stub-zone:\n  name: ${name}\n  stub-addr: ${SERVER}`)
      .join("\n");
    const start = (line: string) =>
      startUnbound(home.router, {
        address: ROUTER,
        port: 53,
        config,
        serverConfig: `  ${setting}\n  ${line}`,
      });
    const filtering = await start("");
    const line = await diagnose(WIKI, cause, wanted).finally(() => filtering.process.stop());
    const exempting = await start(line);
    await expectToOpen(WIKI).finally(() => exempting.process.stop());
  });

  test("client: systemd-resolved has no server for the zone", async () => {
    const capabilities = "+net_bind_service,+net_raw,+setpcap";
    const start = (servers: string) =>
      home.laptop.start([
        ...["unshare", "--mount", "sh", "-ec"],
        `mount --bind ${lab.file("resolv.conf", "")} /etc/resolv.conf
        mount -t tmpfs tmpfs /run
        install -D -m 644 ${lab.file("conf", `[Resolve]\nFallbackDNS=\nLLMNR=no\nMulticastDNS=no\nDNS=${servers}\n`)} /run/systemd/resolved.conf.d/test.conf
        install -d -o 65534 /run/systemd/resolve
        exec setpriv --reuid 65534 --regid 65534 --clear-groups \\
          --inh-caps ${capabilities} --ambient-caps ${capabilities} ${RESOLVED}`,
      ]);
    home.useResolver("127.0.0.53");
    onTestFinished(() => home.useResolver(ROUTER));
    const lacking = start("");
    await expect.poll(() => home.laptop.run(["ss", "-lun"]), PATIENCE).toContain("127.0.0.53");
    await diagnose(WIKI, /127.0.0.53: it does not send/, /ddnssd setup/, home.checkOnLaptop);
    await lacking.stop();
    // The script of `ddnssd setup` needs systemd itself, and has tests of its own.
    const sending = start(SERVER);
    await expectToOpen(WIKI).finally(() => sending.stop());
  });

  test("client: /etc/hosts overrides the name", async () => {
    writeFileSync(home.files.hosts, `${ROUTER}\tWiki.${ZONE} wiki # from last year\n`);
    await diagnose(WIKI, /^\/etc\/hosts: .*192.168.1.1\b/, /remove wiki/, home.checkOnLaptop);
    writeFileSync(home.files.hosts, "");
    await expectToOpen(WIKI);
  });

  test("client: the URL has the container's port and not the published one", async () => {
    await expectToOpen(
      await diagnose(`http://wiki.${ZONE}:3000`, /not served on port 3000/, /open (\S+)/),
    );
  });

  test("proxy: it has the wrong port of the container", async () => {
    await home.replace("blog", [ENABLED, ...routed("blog", 3000)]);
    await expect
      .poll(() => home.server.run(["curl", "-sH", `Host: blog.${ZONE}`, SERVER]), PATIENCE)
      .toContain("Bad Gateway");
    await diagnose(
      BLOG,
      /proxy cannot reach the container blog/,
      /the port on which the server listens/,
    );
    await home.replace("blog", [ENABLED, ...routed("blog")]);
    await expectToOpen(BLOG);
  });

  test("proxy: Traefik is stopped, and a Caddy in its place has no such site", async () => {
    await type("stop traefik");
    const command = await diagnose(BLOG, /the proxy is down/, /run docker (.*)/);
    const config = lab.file(
      "Caddyfile",
      "{\n\tadmin off\n}\nhttp://other.test {\n\trespond other\n}\n",
    );
    const env = { HOME: lab.folder(), XDG_DATA_HOME: "", XDG_CONFIG_HOME: "" };
    const caddy = home.server.start(["caddy", "run", "--config", config], { env });
    await caddy.waitForOutput(/serving initial configuration/);
    await diagnose(BLOG, /the proxy has no route/, /the proxy's log/).finally(() => caddy.stop());
    await type(command);
    await expectToOpen(BLOG);
  });

  test.each([
    ["stop", /it is not running/],
    ["pause", /it is paused/],
  ])("container: docker %s", async (action, cause) => {
    await type(`${action} app`);
    await type(await diagnose(WIKI, cause, /run docker (.*)/));
    await expectToOpen(WIKI);
  });

  test("container: its port was taken, so it could not start", async () => {
    await type("rm -f app");
    await home.engine.run("squatter", ["-p8080:80"]);
    await expect(home.engine.run("app", APP, httpd())).rejects.toThrow();
    const command = await diagnose(
      WIKI,
      /could not start: .*port is already allocated/,
      /run docker (.*)/,
    );
    await type("rm -f squatter");
    await type(command);
    await expectToOpen(WIKI);
  });

  test("container: its server listens on loopback", async () => {
    await home.replace("app", APP, httpd("127.0.0.1:80"));
    await diagnose(WIKI, /:8080 is closed/, /on all its addresses and not on loopback/);
    await home.replace("app", APP, httpd("0.0.0.0:80"));
    await expectToOpen(WIKI);
  });
});
