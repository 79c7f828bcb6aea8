// The listeners on a system that refuses calls, runs short of descriptors or lacks an address.
import { execFileSync } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readdirSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { setImmediate } from "node:timers/promises";
import { pino } from "pino";
import { expect, test } from "vitest";
import { systemClock } from "../../../src/platform/clock.js";
import { HAND_OFFS_PER_TURN } from "../../../src/server/listen/batch/worker-handle.js";
import { MAX_HANDED_OFF } from "../../../src/server/listen/batch/worker-loop.js";
import { Flag } from "../../../src/wire/index.js";
import { DDNSSD, startDdnssd, testEnv, ZONE } from "../../lab/ddnssd.js";
import { dig } from "../../lab/dig.js";
import { freePort } from "../../lab/lab.js";
import { describeLab } from "../../lab/suite.js";
import { newZone } from "../../lab/zones.js";
import { query } from "../asker.js";

const HEALTH_CHECK = [process.execPath, "dist/cli/health-check.js"];
const denying = (call: string) => [
  "/usr/bin/python3",
  `${import.meta.dirname}/deny-syscall.py`,
  call,
];

describeLab(
  "faults of the system",
  ["sandbox", "dig", "/usr/bin/python3", "prlimit", "nft"],
  (lab) => {
    // These mostly wait, so they run together.
    test.concurrent.each(["recvmmsg", "sendmmsg"])(
      "where seccomp denies %s, `auto` falls back",
      async (call) => {
        const daemon = await startDdnssd(lab.local, {}, { wrapper: denying(call) });
        expect(daemon.process.stdout).toContain(`${call} fails with EPERM; using the portable one`);
        expect((await daemon.dig(`${ZONE}.`, "SOA", "+notcp")).status).toBe("NOERROR");
      },
    );

    test.concurrent("where seccomp denies recvmmsg, `batch` is refused", async () => {
      const env = testEnv({ DDNSSD_UDP_ENGINE: "batch" });
      expect(await lab.local.try([...denying("recvmmsg"), ...DDNSSD], { env })).toMatchObject({
        code: 2,
        stderr: expect.stringMatching(/recvmmsg fails with EPERM. Set DDNSSD_UDP_ENGINE/),
      });
    });

    test.concurrent(
      "when UDP replies cannot be sent, they are counted and the health check fails",
      async () => {
        const host = await lab.host();
        const env = { DDNSSD_LISTEN: "127.0.0.1:53", DDNSSD_ENABLE_METRICS: "true" };
        const daemon = await startDdnssd(host, env);
        await host.run(HEALTH_CHECK, { env: daemon.env });
        const rule =
          "table ip t { chain c { type filter hook output priority 0; udp sport 53 drop; }; }";
        await host.run(["nft", rule]);
        expect(await host.try(HEALTH_CHECK, { env: daemon.env })).toMatchObject({
          code: 1,
          stderr: expect.stringContaining("127.0.0.1:53 over UDP: no reply"),
        });
        const scrape = 'console.log(await (await fetch("http://127.0.0.1:9218/metrics")).text())';
        expect(await host.run([process.execPath, "--input-type=module", "-e", scrape])).toMatch(
          /ddnssd_replies_dropped_total\{reason="send_failed"\} [1-9]/,
        );
      },
    );

    test.concurrent(
      "the health check fails while the zone is not ready, also under a wildcard",
      async () => {
        const env = {
          DOCKER_HOST: `unix://${lab.folder()}/none`,
          DDNSSD_ZONE_FILE: lab.file("zone", "* A 192.0.2.1\n*._dns-sd._udp TXT x"),
        };
        const daemon = await startDdnssd(lab.local, env, { waitFor: /"started"/ });
        expect(await lab.local.try(HEALTH_CHECK, { env: daemon.env })).toMatchObject({
          code: 1,
          stderr: expect.stringContaining("Docker has not been listed"),
        });
      },
    );

    test.each(["portable", "batch"])(
      "with 1,024 open files, idle clients and a silent resolver, the %s engine loads an edit",
      async (engine) => {
        const silent = createSocket("udp4").bind(0, "127.0.0.1");
        await once(silent, "listening");
        const file = lab.file("zone", "a A 192.0.2.1");
        const env = {
          DDNSSD_LISTEN: `:${await freePort()}`,
          DDNSSD_UDP_ENGINE: engine,
          DDNSSD_ZONE_FILE: file,
          DDNSSD_FORWARD: `127.0.0.1:${silent.address().port}`,
        };
        const daemon = await startDdnssd(lab.local, env, { wrapper: ["prlimit", "--nofile=1024"] });
        const idle = Array.from({ length: 500 }, () =>
          connect(daemon.port, "127.0.0.1").on("error", () => undefined),
        );
        const clients = [1, 2, 3].map((n) => createSocket("udp4").bind(0, `127.0.0.${n}`));
        let mostOpen = 0;
        let serial = 0;
        const flood = setInterval(() => {
          mostOpen = Math.max(mostOpen, readdirSync(`/proc/${daemon.process.pid}/fd`).length);
          for (const client of clients) {
            for (let n = 0; n < 20; n++)
              client.send(
                query(`n${serial++}.example.`, "A", { flags: Flag.RD }),
                daemon.port,
                "127.0.0.1",
              );
          }
        }, 50);
        try {
          await expect.poll(() => serial > 1200 && mostOpen > 500).toBe(true);
          writeFileSync(file, "a A 192.0.2.2");
          await expect.poll(() => daemon.values("a", "A")).toEqual(["192.0.2.2"]);
          expect(mostOpen).toBeLessThan(900);
        } finally {
          clearInterval(flood);
          for (const socket of idle) socket.destroy();
          for (const socket of [silent, ...clients]) socket.close();
        }
      },
    );

    test("DNS is served while the status page waits for its address", async () => {
      const host = await lab.host();
      const env = { DDNSSD_ENABLE_STATUS: "true", DDNSSD_HTTP_LISTEN: "192.0.2.1:9218" };
      const daemon = await startDdnssd(host, env);
      expect(daemon.process.stdout).toMatch(/no such address as 192.0.2.1/);
      expect(daemon.process.stdout).not.toContain("serving HTTP");
      expect((await daemon.dig(`${ZONE}.`, "SOA")).status).toBe("NOERROR");
      await host.configure("lo", ["192.0.2.1/32"]);
      await daemon.process.waitForOutput(/192.0.2.1:9218 is up/);
      await host.run([process.execPath, "-e", 'fetch("http://192.0.2.1:9218/readyz")']);
    });

    test.each(["portable", "batch"])(
      "the %s engine waits for addresses that are not up yet",
      async (engine) => {
        const host = await lab.host();
        const listen = "127.0.0.1:53,192.0.2.1:53,[2001:db8::1]:53";
        const daemon = await startDdnssd(host, {
          DDNSSD_LISTEN: listen,
          DDNSSD_TLS_LISTEN: "[2001:db8::1]:853",
          DDNSSD_UDP_ENGINE: engine,
        });
        expect(daemon.process.stdout.match(/serving [^"]*/g)).toEqual([
          `serving ${ZONE}. on 127.0.0.1:53, with the ${engine} UDP engine`,
        ]);
        expect(daemon.process.stdout.match(/no such address as 192.0.2.1/g)).toHaveLength(1);
        expect((await daemon.dig(`${ZONE}.`, "SOA")).status).toBe("NOERROR");

        await host.configure("lo", ["192.0.2.1/32", "2001:db8::1/128"]);
        for (const address of ["192.0.2.1", "2001:db8::1"]) {
          await daemon.process.waitForOutput(new RegExp(`${address}]?:53 is up`));
          for (const transport of ["+tcp", "+notcp"]) {
            expect((await dig({ host, address, port: 53 }, transport, ZONE, "SOA")).status).toBe(
              "NOERROR",
            );
          }
        }
      },
    );

    test("while the main thread is busy, a worker queues only so many queries, and answers on", async () => {
      // A worker thread runs the built code.
      const { DnsServer } = await import("../../../.unbundled/server/server.js");
      const server = new DnsServer(newZone(), systemClock, pino({ enabled: false }));
      const endpoint = { address: "127.0.0.1", port: await freePort() };
      await server.listen({ endpoints: [endpoint], engine: "batch", workers: 1, rateLimit: 0 });
      lab.defer(() => server.close());

      // The main thread waits for this client, which ends each round with a query for the worker.
      const client = `
import socket, sys
s = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
s.settimeout(20)
s.connect(("127.0.0.1", ${endpoint.port}))
for round in range(30):
    for n in range(50): s.send(bytes.fromhex(sys.argv[1]))
    s.send(bytes.fromhex(sys.argv[2]))
    s.recv(512)`;
      const packets = [query("@", "AXFR"), query("@", "SOA")].map((packet) =>
        packet.toString("hex"),
      );
      execFileSync("/usr/bin/python3", ["-c", client, ...packets]);

      const [main, worker] = server.counters;
      expect(worker.dropped("overload")).toBe(1500 - MAX_HANDED_OFF);
      // Timers and other sockets get their turn in between.
      const taken = () => [...main.queries()][0]?.count ?? 0;
      for (let before = 0; before < MAX_HANDED_OFF; before = taken()) {
        await setImmediate();
        expect(taken() - before).toBeLessThanOrEqual(2 * HAND_OFFS_PER_TURN);
      }
      await expect.poll(() => [...main.queries()]).toMatchObject([{ count: MAX_HANDED_OFF }]);
      expect(
        (await dig({ ...endpoint, host: lab.local }, "+notcp", ZONE, "IXFR=1", "+comments")).status,
      ).toBe("REFUSED");
    });
  },
);
