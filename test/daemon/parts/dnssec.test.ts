// A signed zone below a signed parent on Knot, as validating resolvers see it.
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { beforeAll, expect, test } from "vitest";
import { formatRecord } from "../../../src/wire/index.js";
import { dsRecord, parseSigningKeys } from "../../../src/zone/dnssec/keys.js";
import { type Ddnssd, runDdnssd, startDdnssd, ZONE } from "../../lab/ddnssd.js";
import { dig, type Server, values } from "../../lab/dig.js";
import { DOCKER_NEEDS, type DockerEngine, startDocker } from "../../lab/docker.js";
import { freePort, type Host } from "../../lab/lab.js";
import { startKnot, startUnbound } from "../../lab/name-servers.js";
import { type Env, waitFor } from "../../lab/process.js";
import { describeLab } from "../../lab/suite.js";
import { APEX } from "../../lab/zones.js";
import { newKeyPem } from "../../zone/dnssec/signed-zone.js";
import { digTransfer, KEY, recordsIn, SECONDARIES } from "../../server/transfer/secondaries.js";

const TTL = 1;
const DAY_MS = 24 * 3600 * 1000;
const FILE = `$TTL ${TTL}
nas A 192.0.2.80
files CNAME NAS
*.app A 192.0.2.81
a.b.deep TXT x
old DNAME app
plain NS ns.elsewhere.test.
secure NS ns.elsewhere.test.
secure DS 1 15 2 ${"ab".repeat(32)}
@ DNSKEY 257 3 15 ${Buffer.alloc(32).toString("base64")}
`;
/** A question of each kind, with its status and the types in its answer. */
const ANSWERS = [
  ["nas A", "NOERROR A"],
  ["nas AAAA", "NOERROR"],
  ["files A", "NOERROR A CNAME"],
  ["nothing A", "NXDOMAIN"],
  ["x.y.nas A", "NXDOMAIN"],
  ["b.deep A", "NOERROR"],
  ["x.y.app A", "NOERROR A"],
  ["x.app TXT", "NOERROR"],
  ["x.old A", "NOERROR A CNAME DNAME"],
  ["plain DS", "NOERROR"],
  ["secure DS", "NOERROR DS"],
];
const PEERS = [
  "knotd",
  "nsd",
  "named",
  "unbound",
  "kresd",
  "delv",
  "dig",
  "ldns-verify-zone",
  "faketime",
];

describeLab("a signed zone", [...DOCKER_NEEDS, ...PEERS], (lab) => {
  let host: Host, other: Host, engine: DockerEngine, daemon: Ddnssd, env: Env;
  let parent: Awaited<ReturnType<typeof startKnot>>, anchor: string, resolver: Server;
  const PARENT_ADDRESS = "192.0.2.53";
  const parentFile = lab.file("parent", "");
  let parentSerial = 0;

  const keygen = async (...args: string[]) => (await runDdnssd(host, ["keygen", ...args])).stdout;
  const dsLines = (pem: string) =>
    parseSigningKeys(pem).map(({ dnskey }) => formatRecord(dsRecord(APEX, dnskey)));

  async function setDs(lines: string[]) {
    const head = `$TTL ${TTL}\n@ SOA ns me ${(parentSerial += 100)} 9 9 99 1\n@ NS ns\nns A ${PARENT_ADDRESS}`;
    const ds = lines.map((line) => line.replace(/ \d+ IN/, ""));
    writeFileSync(
      parentFile,
      [head, "dnssd NS h1.dnssd\nh1.dnssd A 192.0.2.10", ...ds, ""].join("\n"),
    );
    if (!parent) return;
    parent.process.child.kill("SIGHUP");
    const tags = (all) => all.map((line) => /(\d+) 1[35] 2 /.exec(line)[1]).sort();
    await expect.poll(async () => tags(await values(parent, ZONE, "DS"))).toEqual(tags(lines));
  }

  function validator(source?: Server, trusted = anchor, more = "") {
    const stub = (name, { address, port }) =>
      `stub-zone:\n  name: ${name}\n  stub-addr: ${address}@${port}\n`;
    return startUnbound(host, {
      serverConfig: `  module-config: "validator iterator"\n  trust-anchor: "${trusted}"\n  val-log-level: 2\n${more}`,
      config: stub("internal", parent) + (source ? stub(ZONE, source) : ""),
    });
  }

  /** The status and the types of an answer that the resolver has validated. */
  async function validated(through: Server, question: string) {
    const [name, type] = question.split(" ");
    const { status, flags, answer } = await dig(through, "+ad", `${name}.${ZONE}`, type);
    const types = answer.map((line) => line.split(" ")[2]).sort();
    return flags.includes("ad") ? [status, ...types].join(" ") : `${status}, not validated`;
  }

  async function expectEveryKind(through: Server) {
    const all = ANSWERS.map(async ([question]) => [question, await validated(through, question)]);
    expect(await Promise.all(all)).toEqual(ANSWERS);
  }

  beforeAll(async () => {
    [host, other] = [await lab.host(), await lab.host()];
    await lab.lan([
      [host, "192.0.2.10/24"],
      [other, `${PARENT_ADDRESS}/24`],
    ]);
    const key = await keygen("dnssec");
    const { stdout } = await runDdnssd(host, ["check"], { DDNSSD_DNSSEC_KEY: key });
    await setDs(stdout.match(/\S+ \d+ IN DS .*/g));
    [engine, parent] = await Promise.all([
      startDocker(host),
      startKnot(other, {
        address: PARENT_ADDRESS,
        port: 53,
        config: `zone:\n  - domain: internal\n    file: ${parentFile}\n    dnssec-signing: on\n    zonefile-sync: -1`,
      }),
    ]);
    const keySigningKey = async () =>
      (await values(parent, "internal", "DNSKEY")).find((data) => data.startsWith("257"));
    anchor = `internal. DNSKEY ${await waitFor("the parent's key", keySigningKey)}`;
    env = {
      DDNSSD_LISTEN: "192.0.2.10:53",
      DDNSSD_HOST_IP_ADDRESS: "192.0.2.10",
      DDNSSD_RECORD_TTL: `${TTL}`,
      DDNSSD_NEGATIVE_TTL: `${TTL}`,
      DDNSSD_ZONE_FILE: lab.file("zone", FILE),
      DDNSSD_DNSSEC_KEY_FILE: lab.file("key.pem", key),
      DDNSSD_TSIG_KEY: KEY,
      DDNSSD_NOTIFY: [5301, 5302, 5303].map((port) => `${PARENT_ADDRESS}:${port}`).join(),
    };
    daemon = await startDdnssd(host, { ...env, ...engine.env });
    resolver = await validator();
  }, 120_000);

  test("Unbound validates ddnssd and each secondary, while containers come and go", async () => {
    const secondaries = await Promise.all(
      Object.values(SECONDARIES).map((start, at) =>
        start(other, { address: PARENT_ADDRESS, port: 5301 + at }, [daemon]),
      ),
    );
    for (const each of secondaries)
      await expect.poll(() => values(each, ZONE, "SOA")).toHaveLength(1);
    const resolvers = [
      resolver,
      ...(await Promise.all(secondaries.map((each) => validator(each)))),
    ];
    const reaches = (question, wanted) =>
      Promise.all(
        resolvers.map((each) =>
          expect
            .poll(async () => {
              const got = await validated(each, question);
              seen.add(got);
              return got;
            })
            .toBe(wanted),
        ),
      );
    const seen = new Set<string>();
    await engine.run("web", ["--expose=80", "-l", "dnssd._http.port=80"]);
    await reaches("web._http._tcp SRV", "NOERROR SRV");
    await reaches("_http._tcp PTR", "NOERROR PTR");
    for (const each of resolvers) await expectEveryKind(each);
    await engine.removeAll();
    await reaches("web.h1 A", "NXDOMAIN");
    expect([...seen].filter((each) => each.includes("not validated"))).toEqual([]);
    await Promise.all(
      [...secondaries, ...resolvers.slice(1)].map((each) => each["process"].stop()),
    );
  }, 120_000);

  test("so do Knot Resolver and delv", async () => {
    const [ds] = await values(parent, ZONE, "DS");
    const config = `
      for _, name in ipairs({ 'priming', 'detect_time_skew', 'ta_update', 'ta_signal_query' }) do
        pcall(modules.unload, name)
      end
      net.listen('127.0.0.1', 5353)
      trust_anchors.remove('.')
      trust_anchors.add('${ZONE}. DS ${ds}')
      policy.add(policy.all(policy.FORWARD('192.0.2.10')))`;
    host.start(["kresd", "-n", "-c", lab.file("kresd.conf", config), lab.folder()]);
    const kresd = { host, address: "127.0.0.1", port: 5353 };
    await expect.poll(() => validated(kresd, "nas A").catch(() => "")).toBe("NOERROR A");
    await expectEveryKind(kresd);

    const [tag, algorithm, digest, ...hash] = ds.split(" ");
    const trusted = `trust-anchors { ${ZONE}. static-ds ${tag} ${algorithm} ${digest} "${hash.join("")}"; };`;
    const delv = ["delv", "-a", lab.file("anchors", trusted), `+root=${ZONE}`, "@192.0.2.10"];
    expect(await host.run([...delv, `x.app.${ZONE}`])).toContain("; fully validated");
  });

  test("the check compares the parent's DS with the keys", async () => {
    const problems = async (more: Env) => {
      const args = ["check", "--json", "--delegation", `127.0.0.1:${resolver.port}`];
      const { stdout } = await runDdnssd(host, args, { ...env, DDNSSD_NOTIFY: undefined, ...more });
      const section = JSON.parse(stdout).checks.find(({ title }) => title === "Delegation");
      return section.problems.map(({ severity, reason }) => `${severity}: ${reason}`);
    };
    expect(await problems({})).toEqual([]);
    const stranger = lab.file("key.pem", newKeyPem());
    expect(await problems({ DDNSSD_DNSSEC_KEY_FILE: stranger })).toEqual([
      expect.stringMatching(/^error: the servers sign with the key that the parent/),
      expect.stringMatching(/^warning: it does not sign with key/),
    ]);
    expect(await problems({ DDNSSD_DNSSEC_KEY_FILE: undefined })).toEqual([
      expect.stringMatching(/^error: .*the zone is not signed/),
    ]);
  });

  test("the check finds a server that lacks the key of the parent's DS", async () => {
    const right = dsLines(await host.run(["cat", env.DDNSSD_DNSSEC_KEY_FILE]));
    const key = newKeyPem();
    await setDs(dsLines(key));
    const args = ["check", "--delegation", `127.0.0.1:${resolver.port}`];
    const { code, stdout } = await runDdnssd(host, args, { DDNSSD_DNSSEC_KEY: key });
    await setDs(right);
    expect([code, stdout]).toEqual([
      1,
      expect.stringContaining("no key that the parent's DS names"),
    ]);
    await expect.poll(() => validated(resolver, "nas A")).toBe("NOERROR A");
  });

  test("validation holds through a broken key file, a rollover and a restart", async () => {
    const path = env.DDNSSD_DNSSEC_KEY_FILE;
    const [old, next] = [await host.run(["cat", path]), newKeyPem("ecdsa")];
    /** Asks all along, until what was cached before has expired. */
    async function outlastTtl() {
      const end = Date.now() + 1000 * (TTL + 1);
      for (; Date.now() < end; await delay(700)) await expectEveryKind(resolver);
    }
    const keyCount = async () => (await daemon.values(`${ZONE}.`, "DNSKEY")).length;

    writeFileSync(path, old + next.slice(0, 80));
    await daemon.process.waitForOutput(/key 2 is damaged/);
    await expectEveryKind(resolver);
    writeFileSync(path, old + next);
    await expect.poll(keyCount).toBe(2);
    const args = ["check", "--delegation", `127.0.0.1:${resolver.port}`];
    const { stdout } = await runDdnssd(host, args, { ...env, DDNSSD_NOTIFY: undefined });
    const [, lastTag] = /.* IN DS (\d+)/s.exec(stdout);
    expect(stdout).toContain(`the parent has no DS for key ${lastTag}.`);
    await outlastTtl();
    await setDs(dsLines(next));
    await outlastTtl();
    writeFileSync(path, next);
    await expect.poll(keyCount).toBe(1);
    await outlastTtl();
    for (const key of [old, next]) expect(daemon.process.stdout).not.toContain(key.split("\n")[1]);
    await daemon.process.stop();
    daemon = await startDdnssd(host, env);
    await expectEveryKind(await validator());
  });

  test("signatures follow a clock that moves sixty days, and the metric says when they end", async () => {
    const offset = lab.file("offset", "+0d");
    const library = readdirSync("/usr/lib")
      .map((folder) => `/usr/lib/${folder}/faketime/libfaketimeMT.so.1`)
      .find((path) => existsSync(path));
    const http = `127.0.0.1:${await freePort()}`;
    const key = newKeyPem();
    const moved = await startDdnssd(host, {
      DDNSSD_DNSSEC_KEY: key,
      DDNSSD_ZONE_FILE: env.DDNSSD_ZONE_FILE,
      DDNSSD_TRANSFER_ALLOW: "127.0.0.1",
      DDNSSD_ENABLE_METRICS: "true",
      DDNSSD_HTTP_LISTEN: http,
      LD_PRELOAD: library,
      FAKETIME_TIMESTAMP_FILE: offset,
      FAKETIME_NO_CACHE: "1",
      FAKETIME_DONT_FAKE_MONOTONIC: "1",
    });
    const daysLeft = async (days: number) => {
      const metrics = await host.run(["curl", "-s", `http://${http}/metrics`]);
      const expiry = /^ddnssd_dnssec_earliest_expiry_timestamp_seconds (\d+)/m.exec(metrics)[1];
      return (1000 * Number(expiry) - Date.now()) / DAY_MS - days;
    };
    const stamp = (days) =>
      new Date(Date.now() + days * DAY_MS).toISOString().replace(/\D/g, "").slice(0, 14);
    for (const days of [30, 60]) {
      writeFileSync(offset, `+${days}d`);
      await expect.poll(() => daysLeft(days)).toBeGreaterThan(13.9);
      const zone = lab.file(
        "zone",
        `${recordsIn(await digTransfer(moved, ""))
          .slice(1)
          .join("\n")}\n`,
      );
      await host.run(["ldns-verify-zone", "-t", stamp(days), zone]);
    }
    const [ds] = dsLines(key);
    await expectEveryKind(await validator(moved, ds, `  val-override-date: "${stamp(60)}"`));
  });

  test.each([
    [{ DDNSSD_DNSSEC_KEY: "secret-text" }, "no key in PEM form"],
    [{ DDNSSD_DNSSEC_KEY_FILE: "/no/such.pem" }, "there is no such file"],
  ])("%j is exit 2", async (settings, reason) => {
    const { code, stderr } = await runDdnssd(host, [], settings);
    expect([code, stderr.includes(reason), stderr.includes("secret-text")]).toEqual([
      2,
      true,
      false,
    ]);
  });

  test("a fleet refuses an ECDSA key, and keygen's TSIG key is taken as it is", async () => {
    const { code, stderr } = await runDdnssd(host, [], {
      DDNSSD_DNSSEC_KEY: await keygen("dnssec", "--algorithm", "ecdsa"),
      DDNSSD_TSIG_KEY: await keygen("tsig", "xfr"),
      DDNSSD_FLEET_URL: "postgres://127.0.0.1/none",
    });
    expect([code, stderr]).toEqual([2, expect.stringContaining("a fleet needs Ed25519 keys")]);
  });
});
