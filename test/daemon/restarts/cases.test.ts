// One thing at a time is late or away, with Knot as the mirror and the secondary. The engine is a
// fake, since a real one cannot be made to hold a reply back.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { afterEach, beforeEach, describe, expect, test } from "vitest";
import { type DaemonOptions, DDNSSD, type Ddnssd, startDdnssd } from "../../lab/ddnssd.js";
import { dig, type Server } from "../../lab/dig.js";
import { FakeDocker, HTTP_LABEL, inspection, NO_SWARM } from "../../lab/fake-docker.js";
import { FakeSwarm, LOCAL_NODE } from "../../lab/fake-swarm.js";
import { freePort, Lab } from "../../lab/lab.js";
import { startKnot, startUnbound } from "../../lab/name-servers.js";
import { POSTGRES_NEEDS, startPostgres } from "../../lab/postgres.js";
import { justBooted, keepLooking, outcomeOf } from "../../lab/restarts.js";
import { describeLab } from "../../lab/suite.js";
import { startUpdateServer } from "../../lab/update-servers.js";
import { digTransfer, KEY, SECONDARIES } from "../../server/transfer/secondaries.js";

const STARTED = { waitFor: /"started"/ };
const PUBLIC = "@ 3600 SOA ns me 1 60 60 60 3600\n@ 3600 NS ns.example.\nwiki 3600 A 198.51.100.80";

describeLab("starts and stops", ["sandbox", "dig", "knotd", "unbound", ...POSTGRES_NEEDS], () => {
  let lab: Lab, docker: FakeDocker, daemon: Ddnssd, env: Record<string, string>;

  beforeEach(async () => {
    lab = new Lab();
    docker = await FakeDocker.start(lab);
    env = {
      ...docker.env,
      DDNSSD_LISTEN: `127.0.0.1:${await freePort()}`,
      DDNSSD_ENABLE_STATUS: "true",
      DDNSSD_HTTP_LISTEN: `127.0.0.1:${await freePort()}`,
    };
  });
  afterEach(() => lab.close());

  const start = async (options?: DaemonOptions) =>
    (daemon = await startDdnssd(lab.local, env, options));
  const status = async () => (await fetch(`http://${env.DDNSSD_HTTP_LISTEN}/api/status`)).json();
  const startupDetail = async () =>
    (await status()).parts.find(({ part }) => part === "startup")?.detail;
  const named = (name: string, last: number, more = {}) => ({
    name,
    address: `172.17.0.${last}`,
    labels: { ...HTTP_LABEL, "dnssd.names": name, "dnssd._http.aliases": `www-${name}` },
    ...more,
  });

  /** The engine answers these paths only once the result is called. */
  function holdBack(pattern: RegExp) {
    let release: (value?: unknown) => void;
    const released = new Promise((resolve) => (release = resolve));
    docker.intercept = (path) => pattern.test(path) && released;
    return () => release();
  }

  /** Gives the wrapper under which the daemon is the only resolver that it knows. */
  function asOwnResolver() {
    env.DDNSSD_LISTEN = "127.0.0.77:53";
    const resolvConf = lab.file("resolv.conf", "nameserver 127.0.0.77\n");
    const mount = `mount --bind ${resolvConf} /etc/resolv.conf && exec "$@"`;
    return ["unshare", "--mount", "sh", "-c", mount, "sh"];
  }

  test("a name in a shared domain waits for Docker, and is never denied", async () => {
    const knot = await startKnot(lab.local, { zones: { "example.net": PUBLIC } });
    Object.assign(env, {
      DDNSSD_SHARED_DOMAINS: "example.net",
      DDNSSD_FORWARD: `127.0.0.1:${knot.port}`,
    });
    const labels = { "dnssd.names": "wiki.example.net,only.example.net" };
    docker.add({ name: "web", address: "172.17.0.2", labels });
    let release = holdBack(/containers/);
    await start(STARTED);
    const both = () =>
      Promise.all(["wiki", "only"].map((name) => outcomeOf(daemon, `${name}.example.net.`)));

    expect(await both()).toEqual(["198.51.100.80", "SERVFAIL"]);
    const cached = await daemon.dig("wiki.example.net.", "A", "+time=5");
    expect(cached.answer).toEqual(["wiki.example.net. 1 A 198.51.100.80"]);
    expect((await daemon.dig("only.example.net.", "TXT")).text).toMatch(/SERVFAIL.*Not Ready/s);

    release();
    await daemon.process.stop();
    release = holdBack(/containers/);
    await start(STARTED);
    const waiting = both();
    await delay(100);
    release();
    expect(await waiting).toEqual(["172.17.0.2", "172.17.0.2"]);
    expect(await outcomeOf(daemon, "other.example.net.")).toBe("NXDOMAIN");
  });

  test("a public name resolves through Unbound, which resends sooner than the wait ends", async () => {
    const knot = await startKnot(lab.local, { zones: { "example.net": PUBLIC } });
    Object.assign(env, {
      DDNSSD_SHARED_DOMAINS: "example.net",
      DDNSSD_FORWARD: `127.0.0.1:${knot.port}`,
    });
    holdBack(/containers/);
    await start(STARTED);
    const unbound = await startUnbound(lab.local, {
      config: `forward-zone:\n  name: "example.net"\n  forward-addr: 127.0.0.1@${daemon.port}`,
    });
    // Quick answers teach it to wait only 50 ms.
    for (let n = 0; n < 30; n++) await dig(unbound, `n${n}.example.net.`, "MX");
    const { answer } = await dig(unbound, "wiki.example.net.", "A", "+time=5", "+tries=1");
    expect(answer).toEqual([expect.stringMatching(/ A 198.51.100.80$/)]);
  });

  test("a client that gets no forwarding waits for a shared domain too, and is not refused", async () => {
    Object.assign(env, {
      DDNSSD_SHARED_DOMAINS: "example.net",
      DDNSSD_FORWARD: `127.0.0.1:${await freePort()}`,
      DDNSSD_FORWARD_ALLOW: "192.0.2.0/24",
    });
    docker.add(named("web", 2, { labels: { "dnssd.names": "wiki.example.net" } }));
    const release = holdBack(/containers/);
    await start(STARTED);
    const wiki = () => outcomeOf(daemon, "wiki.example.net.");
    expect(await wiki()).toBe("SERVFAIL");
    const endWatch = keepLooking(wiki);
    release();
    await expect.poll(() => outcomeOf(daemon, "other.example.net.")).toBe("REFUSED");
    expect(await endWatch()).not.toContain("REFUSED");
    expect(await wiki()).toBe("172.17.0.2");
  });

  test("after a boot, no denial lasts as long as the zone file's SOA allows", async () => {
    const soa = "@ 3600 SOA ns.example. me 1 60 60 60 86400";
    env.DDNSSD_ZONE_FILE = lab.file(
      "zone",
      `${soa}\n*.apps 3600 A 192.0.2.1\nnas 3600 A 192.0.2.2`,
    );
    await start({ wrapper: justBooted() });
    const ttls = (transport: string) =>
      Promise.all(
        ["late", "late.apps", "apps", "nas"].map(async (name) => {
          const { answer, authority } = await daemon.dig(name, "A", transport);
          return Number([...answer, ...authority][0].split(" ")[1]);
        }),
      );
    for (const transport of ["+notcp", "+tcp"])
      expect(await ttls(transport)).toEqual([5, 5, 5, 3600]);
    daemon.process.signal("SIGCONT");
    await expect.poll(() => ttls("+notcp")).toEqual([3600, 3600, 3600, 3600]);
  });

  test("the status shows no error while 500 containers are listed", async () => {
    for (let n = 0; n < 500; n++) docker.add(named(`web${n}`, n % 250));
    const release = holdBack(new RegExp([...docker.containers.keys()].at(-1)));
    await start(STARTED);
    const endWatch = keepLooking(async () => (await status()).problemCounts.error);
    await expect.poll(startupDetail).toMatch(/^Docker has not been listed yet/);
    await delay(1500);
    release();
    await expect.poll(async () => (await status()).ready).toBe(true);
    expect([await endWatch(), await startupDetail()]).toEqual([[0], undefined]);
  });

  test("a stop does not wait for a lookup that the machine's resolver never answers", async () => {
    const wrapper = [...asOwnResolver(), "env", "RES_OPTIONS=timeout:30 attempts:5"];
    const resolver = createSocket("udp4").bind(53, "127.0.0.77");
    lab.defer(() => resolver.close());
    const asked = once(resolver, "message");
    Object.assign(env, { DDNSSD_LISTEN: "127.0.0.78:53", DDNSSD_NOTIFY: "ns2.example.org" });
    await start({ wrapper });
    await asked;
    expect((await daemon.process.stop("SIGHUP")).code).toBe(0);
  });

  test("the example unit restarts with SIGHUP", () => {
    expect(readFileSync("examples/ddnssd.service", "utf8")).toMatch(/^RestartKillSignal=SIGHUP$/m);
  });

  describe("with a mirror and a secondary", () => {
    let mirror: Server, secondary: Server;

    beforeEach(async () => {
      const provider = await startUpdateServer(lab, "knot");
      const primary = { address: "127.0.0.1", port: Number(env.DDNSSD_LISTEN.split(":")[1]) };
      const place = { address: "127.0.0.1", port: await freePort() };
      [mirror, secondary] = [provider.server, await SECONDARIES.Knot(lab.local, place, [primary])];
      Object.assign(env, provider.env(), {
        DDNSSD_RFC2136_BASE_DOMAIN: "example.com",
        DDNSSD_SYNC_DELAY_MS: "20",
        DDNSSD_TSIG_KEY: KEY,
        DDNSSD_NOTIFY: `127.0.0.1:${secondary.port}`,
      });
    });

    const atMirror = (name: string, type = "A") => outcomeOf(mirror, `${name}.example.com.`, type);
    const atBoth = async (name: string) =>
      `${await atMirror(name)} ${await outcomeOf(secondary, name)}`;
    const expectAtBoth = (name: string, outcome: string) =>
      expect.poll(() => atBoth(name)).toBe(`${outcome} ${outcome}`);

    /** A first run that publishes `name`, and ends with no withdrawal. */
    async function runBefore(name: string, address: string) {
      await start();
      await expectAtBoth(name, address);
      await expect.poll(async () => (await status()).parts.at(-2).detail).toMatch(/ 0 waiting/);
      await daemon.process.stop("SIGHUP");
    }

    test("after a boot they get what is new, and lose nothing but what is seen to stop", async () => {
      const replica = (name: string, last: number) =>
        named(name, last, { labels: { ...HTTP_LABEL, "dnssd._http.instance": "pool" } });
      for (const spec of [named("late", 2), named("gone", 3), named("moved", 4), named("stops", 5)])
        docker.add(spec);
      for (const spec of [replica("r1", 6), replica("r2", 7)]) docker.add(spec);
      await runBefore("late", "172.17.0.2");
      docker.containers.clear();
      for (const spec of [named("moved", 9), named("new", 10), replica("r1", 6)]) docker.add(spec);
      // It comes back without its service, so only its own name tells whose the old records are.
      const stops = docker.add(named("stops", 5, { labels: { "dnssd.names": "stops" } }));
      const endWatch = keepLooking(() => atBoth("late"));
      await start({ wrapper: justBooted() });

      await expect.poll(() => atMirror("new")).toBe("172.17.0.10");
      await expect.poll(() => atMirror("moved")).toBe("172.17.0.9");
      await expect.poll(() => atMirror("stops._http._tcp", "SRV")).toBe("NXDOMAIN");
      await expect.poll(() => atMirror("stops.h1")).toBe("NXDOMAIN");
      docker.remove(stops);
      await expect.poll(() => atMirror("stops")).toBe("NXDOMAIN");
      expect(await atMirror("www-gone")).toContain("172.17.0.3");
      expect(await atMirror("gone._http._tcp", "SRV")).toContain("gone.h1");
      expect(await atMirror("pool._http._tcp", "SRV")).toMatch(/r1\.h1.*r2\.h1/);
      expect(await outcomeOf(daemon, "gone")).toBe("NXDOMAIN");
      expect(await digTransfer(daemon)).toMatch(/REFUSED.*Not Ready.*just booted/s);
      expect(await startupDetail()).toMatch(/just booted.*transfers are refused.*the mirrors/);

      docker.run(named("late", 2));
      await expect.poll(() => outcomeOf(daemon, "late")).toBe("172.17.0.2");
      daemon.process.signal("SIGCONT");
      await expectAtBoth("gone", "NXDOMAIN");
      expect(await endWatch()).toEqual(["172.17.0.2 172.17.0.2"]);
    });

    test("a restart of the engine loses no container that comes back with it", async () => {
      const [web, stopped, once] = ["unless-stopped", "always", "no"].map((restartPolicy, at) =>
        docker.add(named(["web", "stopped", "once"][at], at + 2, { restartPolicy })),
      );
      await start();
      await expectAtBoth("web", "172.17.0.2");
      docker.exit(stopped);
      await expectAtBoth("stopped", "NXDOMAIN");

      const endWatch = keepLooking(() => atBoth("web"));
      docker.stopListening();
      docker.exit(web);
      await daemon.process.waitForOutput(/cannot reach Docker/);
      docker.exit(once);
      await expectAtBoth("once", "NXDOMAIN");
      await docker.close();
      docker.add(named("web", 2));
      docker.add(named("new", 5));
      await docker.listen();
      await expectAtBoth("new", "172.17.0.5");
      expect(await endWatch()).toEqual(["172.17.0.2 172.17.0.2"]);
    });

    test("after a boot, TERM and sync do not wait, and a restart loses nothing", async () => {
      docker.add(named("gone", 2));
      await runBefore("gone", "172.17.0.2");
      docker.containers.clear();
      // As systemd does, `stop` follows its signal with SIGCONT.
      await (await start({ wrapper: justBooted() })).process.stop("SIGHUP");
      expect(await atBoth("gone")).toBe("172.17.0.2 172.17.0.2");
      const sync = await lab.local.run([...justBooted(), ...DDNSSD, "sync", "--dry-run"], {
        env: daemon.env,
      });
      const check = await lab.local.try([...justBooted(), ...DDNSSD, "check"], { env: daemon.env });
      expect(check.stdout).toMatch(/to remove.*\n.*just booted/);
      expect(sync).toMatch(/^- gone\.example\.com\./m);
      await (await start({ wrapper: justBooted() })).process.stop();
      expect(await atMirror("gone")).toBe("NXDOMAIN");
    });

    test("an ordinary restart keeps only the records that wait for a first health check", async () => {
      env.DDNSSD_REQUIRE_HEALTHY = "true";
      const [slow, sick] = [named("slow", 2), named("sick", 3)].map((spec) =>
        docker.add({ ...spec, health: "healthy" }),
      );
      const gone = docker.add(named("gone", 4));
      await runBefore("slow", "172.17.0.2");
      const setHealth = (id: string, Status: string) => {
        docker.containers.get(id).State.Health.Status = Status;
        docker.emit(`health_status: ${Status}`, id);
      };
      docker.containers.delete(gone);
      for (const id of [slow, sick]) setHealth(id, "starting");
      const endWatch = keepLooking(() => atBoth("slow"));
      await start();
      await expect.poll(() => atMirror("gone")).toBe("NXDOMAIN");
      expect(await atMirror("sick")).toBe("172.17.0.3");
      setHealth(sick, "unhealthy");
      await expect.poll(() => atMirror("sick")).toBe("NXDOMAIN");
      setHealth(slow, "healthy");
      await expectAtBoth("gone", "NXDOMAIN");
      expect(await endWatch()).toEqual(["172.17.0.2 172.17.0.2"]);
    });

    test.each([
      ["is slow", undefined],
      ["is being prepared", "This node is not a swarm manager. Manager is being prepared"],
      ["denies the Swarm that /info shows", NO_SWARM],
      ["denies the Swarm that its containers show", NO_SWARM],
    ])("a manager that %s denies no task", async (what, message) => {
      const swarm = new FakeSwarm(docker);
      swarm.deploy("far", { labels: { "dnssd.names": "far" } });
      swarm.startTask("far", { slot: 1, address: "10.0.1.1" });
      if (/info/.test(what)) {
        docker.routes["/info"] = () => [200, { Swarm: { LocalNodeState: "pending" } }];
      } else {
        swarm.deploy("near", { containerLabels: { "dnssd.names": "near" }, meshPort: 8080 });
        swarm.startTask("near", { slot: 1, address: "10.0.1.2", node: LOCAL_NODE });
      }
      env.DDNSSD_HOST_IP_ADDRESS = "192.0.2.10";
      await runBefore("far", "10.0.1.1");

      const services = docker.routes["/services"];
      if (message) docker.routes["/services"] = () => [503, { message }];
      const release = message
        ? () => (docker.routes["/services"] = services)
        : holdBack(/services/);
      docker.add(named("plain", 2));
      const endWatch = keepLooking(() => atBoth("far"));
      await start();
      await expect.poll(() => atMirror("plain")).toBe("172.17.0.2");
      const outcomes = await Promise.all(
        ["plain", "far", "near"].map((name) => outcomeOf(daemon, name)),
      );
      expect(outcomes).toEqual(["172.17.0.2", "SERVFAIL", "SERVFAIL"]);
      const endOwnWatch = keepLooking(() => outcomeOf(daemon, "far"), 5);
      release();
      await expectAtBoth("plain", "172.17.0.2");
      expect(await endOwnWatch()).not.toContain("NXDOMAIN");
      expect(await endWatch()).toEqual(["10.0.1.1 10.0.1.1"]);
    });

    test("after a boot, a dead task that the manager still listed stays until it is replaced", async () => {
      const swarm = new FakeSwarm(docker);
      const tasks = ["far", "scaled"].map((name, at) => {
        swarm.deploy(name, { labels: { "dnssd.names": name } });
        return swarm.startTask(name, { slot: 1, address: `10.0.1.${at + 1}` });
      });
      await start({ wrapper: justBooted() });
      await expect.poll(() => atMirror("scaled")).toBe("10.0.1.2");
      const endWatch = keepLooking(() => outcomeOf(daemon, "far"));
      for (const id of tasks) swarm.tasks.delete(id);
      swarm.deploy("scaled", { labels: { "dnssd.names": "scaled" } });
      await expect.poll(() => atMirror("scaled")).toBe("NXDOMAIN");
      let polls = 0;
      docker.intercept = (path) => void (path === "/tasks" && polls++);
      await expect.poll(() => polls).toBeGreaterThan(1);
      swarm.startTask("far", { slot: 1, address: "10.0.1.3" });
      await expect.poll(() => atMirror("far")).toBe("10.0.1.3");
      expect(await endWatch()).not.toContain("NXDOMAIN");
    });

    test("a container whose inspection fails at first keeps the name in its environment", async () => {
      Object.assign(env, {
        DDNSSD_PROXY_LABELS: "nginx-proxy",
        DDNSSD_HOST_IP_ADDRESS: "192.0.2.10",
      });
      const id = docker.add({
        name: "app",
        labels: null,
        env: ["VIRTUAL_HOST=app.dnssd.internal"],
      });
      await runBefore("app", "192.0.2.10");
      docker.intercept = (path) => path.includes(id) && 500;
      const endWatch = keepLooking(() => atBoth("app"));
      await start();
      expect(await outcomeOf(daemon, "app")).toBe("SERVFAIL");
      docker.intercept = () => undefined;
      await expect.poll(() => outcomeOf(daemon, "other")).toBe("NXDOMAIN");
      expect(await endWatch()).toEqual(["192.0.2.10 192.0.2.10"]);
    });

    test("SIGTERM withdraws, although the provider's name is found through ddnssd itself", async () => {
      Object.assign(env, {
        DDNSSD_ZONE_FILE: lab.file("zone", "provider A 127.0.0.1"),
        DDNSSD_RFC2136_SERVER: `provider.dnssd.internal:${mirror.port}`,
      });
      docker.add(named("web", 2));
      await start({ wrapper: asOwnResolver() });
      await expect.poll(() => atMirror("web")).toBe("172.17.0.2");
      await daemon.process.stop();
      expect(await atMirror("web")).toBe("NXDOMAIN");
      expect(daemon.process.output).not.toMatch(/records remain|did not stop/);
    });
  });

  describe("in a fleet", () => {
    let postgres, h2: Ddnssd;

    beforeEach(async () => {
      postgres = await startPostgres(lab.local);
      env.DDNSSD_FLEET_URL = postgres.url();
      h2 = await startDdnssd(
        lab.local,
        {
          DDNSSD_HOSTNAME: "h2",
          DDNSSD_FLEET_URL: postgres.url(),
          DDNSSD_ZONE_FILE: lab.file("zone", "@ MX 10 mail.example.com."),
        },
        { waitFor: /joined the fleet/ },
      );
    });

    test("a host that cannot read the database gives no empty answer but for its own addresses", async () => {
      await postgres.stop();
      docker.add(named("web", 2));
      await start();
      const mx = () => outcomeOf(daemon, "dnssd.internal.", "MX");
      const asked = [mx(), ...["web", "web.h1"].map((name) => outcomeOf(daemon, name, "AAAA"))];
      expect(await Promise.all(asked)).toEqual(["SERVFAIL", "SERVFAIL", "empty"]);
      await postgres.start();
      await expect.poll(mx).toBe("10 mail.example.com.");
      await expect.poll(() => outcomeOf(daemon, "web", "AAAA")).toBe("empty");
    });

    test("a host that finds the database through itself joins with no error", async () => {
      const url = new URL(env.DDNSSD_FLEET_URL);
      url.hostname = "db.dnssd.internal";
      env.DDNSSD_FLEET_URL = url.href;
      env.DDNSSD_ZONE_FILE = lab.file("own.zone", "db A 127.0.0.1");
      await start({ wrapper: asOwnResolver(), waitFor: /joined the fleet/ });
      expect(daemon.process.output).not.toMatch(/EAI_AGAIN/);
    });

    test("a host gives no address from its last run, which another container may have now", async () => {
      docker.add(named("web", 2));
      await start();
      await expect.poll(() => outcomeOf(h2, "web")).toBe("172.17.0.2");
      await daemon.process.stop("SIGHUP");
      docker.containers.clear();
      for (const spec of [named("db", 2), named("web", 3)]) docker.add(spec);
      const release = holdBack(/containers/);
      await start(STARTED);
      await daemon.process.waitForOutput(/joined the fleet/);
      const outcomes = [outcomeOf(daemon, "web"), outcomeOf(daemon, "dnssd.internal.", "MX")];
      expect(await Promise.all(outcomes)).toEqual(["SERVFAIL", "10 mail.example.com."]);
      release();
      for (const host of [daemon, h2])
        await expect.poll(() => outcomeOf(host, "web")).toBe("172.17.0.3");
    });

    test("after a boot the others keep a late container, but not one that is replaced or stops", async () => {
      const onlyName = named("remade", 3, { labels: { "dnssd.names": "remade" } });
      for (const spec of [named("late", 2), onlyName, named("stops", 4)]) docker.add(spec);
      await start();
      await expect.poll(() => outcomeOf(h2, "late")).toBe("172.17.0.2");
      await daemon.process.stop("SIGKILL");
      docker.containers.clear();
      const stops = docker.add(named("stops", 4));
      // A container that is made anew has the old one's name, and another ID.
      const remade = { ...inspection({ ...onlyName, address: "172.17.0.9" }), Id: "f".repeat(64) };
      docker.containers.set(remade.Id, remade);
      await start({ wrapper: justBooted() });
      await expect.poll(() => outcomeOf(h2, "remade")).toBe("172.17.0.9");
      docker.remove(stops);
      await expect.poll(() => outcomeOf(h2, "stops")).toBe("NXDOMAIN");
      expect([await outcomeOf(h2, "late"), await outcomeOf(daemon, "late")]).toEqual([
        "172.17.0.2",
        "NXDOMAIN",
      ]);
      daemon.process.signal("SIGCONT");
      await expect.poll(() => outcomeOf(h2, "late")).toBe("NXDOMAIN");
    });
  });
});
