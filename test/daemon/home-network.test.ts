// A home server with real Docker, a printer that runs Avahi, a router's dnsmasq, and a VPN.
import { beforeAll, describe, expect, test } from "vitest";
import { AVAHI_NEEDS, startAvahi } from "../lab/avahi.js";
import { type Ddnssd, runDdnssd, startDdnssd, ZONE } from "../lab/ddnssd.js";
import { dig, values } from "../lab/dig.js";
import { DOCKER_NEEDS, type DockerEngine, IMAGE, startDocker } from "../lab/docker.js";
import type { Host } from "../lab/lab.js";
import { startDnsmasq, startUnbound } from "../lab/name-servers.js";
import { waitFor } from "../lab/process.js";
import { describeLab } from "../lab/suite.js";

const [LAN, VPN, PRINTER] = ["192.168.1.10", "100.64.0.1", "192.168.1.20"];
const [LAN6, VPN6] = ["2001:db8:1::10", "fd7a::1"];
const PORTS = { batch: 53, portable: 5300 };
const HTTPD = ["httpd", "-f", "-h", "/etc"];
const LOOKUP_C = `#include <netdb.h>
#include <stdio.h>
int main(int count, char **words) {
  struct addrinfo *found; char text[64];
  if (getaddrinfo(words[1], 0, 0, &found)) return 1;
  getnameinfo(found->ai_addr, found->ai_addrlen, text, sizeof text, 0, 0, NI_NUMERICHOST);
  return puts(text) < 0;
}`;
const NEEDS = [
  ...DOCKER_NEEDS,
  ...AVAHI_NEEDS,
  "dig",
  "dnsmasq",
  "unbound",
  "docker-compose",
  "musl-gcc",
  "curl",
];

describeLab("a home network", NEEDS, (lab) => {
  let server: Host, laptop: Host, phone: Host, engine: DockerEngine, daemon: Ddnssd;
  let avahi: Awaited<ReturnType<typeof startAvahi>>;
  const atLan = (port = 53) => ({ host: laptop, address: LAN, port });
  const atVpn = (port = 53) => ({ host: phone, address: VPN, port });
  const inApp = (...command: string[]) => engine.docker("exec", "home_app_1", ...command);

  beforeAll(async () => {
    const printer = await lab.host();
    [server, laptop, phone] = [await lab.host(), await lab.host(), await lab.host()];
    await lab.lan([
      [server, `${LAN}/24`, `${LAN6}/64`],
      [printer, `${PRINTER}/24`],
      [laptop, "192.168.1.30/24", "2001:db8:1::30/64"],
    ]);
    await lab.lan(
      [
        [server, `${VPN}/24`, `${VPN6}/64`],
        [phone, "100.64.0.2/24", "fd7a::2/64"],
      ],
      "vpn0",
    );
    await server.ip(`route add default via ${PRINTER}`);
    [engine, avahi] = await Promise.all([startDocker(server), startAvahi(printer, "printer")]);
    await avahi.publish("-s", "Laser Jet", "_ipp._tcp", "631", "rp=print");
    printer.start([
      "busybox",
      "httpd",
      "-f",
      "-p",
      "631",
      "-h",
      lab.file("index.html", "ready").replace(/[^/]*$/, ""),
    ]);
    const router = await startDnsmasq(printer, {
      address: PRINTER,
      config:
        "local=/local/\nhost-record=corp.local,10.9.9.9\ncname=www.example.org,wiki.example.net\nhost-record=wiki.example.net,203.0.113.9",
    });

    const web = (name: string, ...options: string[]) =>
      engine.run(
        name,
        ["-l", `dnssd.names=${name},${name}.example.net`, "-l", "dnssd._http.port=80", ...options],
        HTTPD,
      );
    await web("wiki", "-p", "8080:80", "-l", "dnssd._http.aliases=docs", "--hostname", "wiki");
    await web("fixed", "-p", `${LAN}:8081:80`);
    await web("old", "-p", "0.0.0.0:8082:80");
    await web("given", "-l", `dnssd.target=${LAN}`);
    await engine.run("hn", ["--network", "host"]);
    const env = {
      ...engine.env,
      DDNSSD_HOST_IP_ADDRESS: `auto,${VPN},${VPN6}`,
      DDNSSD_FORWARD: `${PRINTER}:${router.port}`,
      DDNSSD_FORWARD_ALLOW: "127.0.0.1,172.16.0.0/12,192.168.0.0/16,100.64.0.0/10",
      DDNSSD_AUTO_NAMES: "true",
      DDNSSD_SHARED_DOMAINS: "example.net",
      DDNSSD_TRANSFER_ALLOW: "100.64.0.2",
      DDNSSD_ZONE_FILE: lab.file(
        "zone",
        `$TTL 60\nnas A ${LAN}\nbook CNAME wiki\nprint CNAME printer.local.\n`,
      ),
    };
    [daemon] = await Promise.all([
      startDdnssd(server, {
        ...env,
        DDNSSD_UDP_ENGINE: "batch",
        DDNSSD_LISTEN: ":53",
        DDNSSD_TLS_LISTEN: ":853",
        DDNSSD_MDNS: "true",
      }),
      startDdnssd(server, { ...env, DDNSSD_UDP_ENGINE: "portable", DDNSSD_LISTEN: ":5300" }),
    ]);
    await waitFor("wiki.local", async () => (await values(atLan(), "wiki.local", "A")).length > 0);
  }, 240_000);

  describe(".local by ordinary DNS", () => {
    beforeAll(async () => {
      const lookup = `${lab.folder()}/lookup`;
      await lab.local.run(["musl-gcc", "-static", "-o", lookup, lab.file("lookup.c", LOOKUP_C)]);
      const app = {
        image: IMAGE,
        command: "sleep 3600",
        stop_grace_period: "0s",
        dns: LAN,
        volumes: [`${lookup}:/bin/musl-lookup`],
      };
      const file = lab.file("compose.yaml", JSON.stringify({ version: "3", services: { app } }));
      await lab.local.run(["docker-compose", "-p", "home", "-f", file, "up", "-d"], {
        env: engine.env,
      });
    }, 120_000);

    test("a container on a Compose network reaches the printer, with glibc and with musl", async () => {
      expect(await inApp("wget", "-qO-", "http://printer.local:631")).toBe("ready");
      expect(await inApp("musl-lookup", "printer.local")).toBe(PRINTER);
      expect(await inApp("musl-lookup", "wiki.local")).toBe(LAN);
    });

    test("check takes the printer's name for a device's, and not for a missing label", async () => {
      const check = (name: string) => runDdnssd(server, ["check", name], daemon.env);
      const [found, missing] = await Promise.all([check("printer.local"), check("scanner.local")]);
      expect(found).toMatchObject({
        code: 0,
        stdout: expect.stringMatching(`another device\\.\\n.* finds it at ${PRINTER}\\.`),
      });
      expect(missing).toMatchObject({
        code: 1,
        stdout: expect.stringContaining("if it is another device's name, see that it is on"),
      });
    });

    test("check --probe connects to a device's URL", async () => {
      const probe = (url: string) => runDdnssd(server, ["check", url, "--probe"], daemon.env);
      expect((await probe("http://printer.local:631")).stdout).toContain("It works");
      expect(await probe("http://printer.local:9")).toMatchObject({
        code: 1,
        stdout: expect.stringContaining(`error: ${PRINTER}:9 is closed`),
      });
    });

    test("check does not take a container that it cannot see for another device", async () => {
      const { stdout } = await runDdnssd(
        server,
        ["check", "wiki.local", "--no-docker"],
        daemon.env,
      );
      expect(stdout).toContain("but it leads to this machine");
    });

    test("dig there lists the printers", async () => {
      const pid = await engine.docker("inspect", "-f", "{{.State.Pid}}", "home_app_1");
      const ask = async (...words: string[]) =>
        (await lab.local.run(["nsenter", "-n", "-t", pid, "dig", "-r", "+short", ...words])).trim();
      // Docker 20.10's own resolver drops a PTR query that is not for an address.
      const instance = await ask(`@${LAN}`, "_ipp._tcp.local", "PTR");
      expect(instance).toBe("Laser\\032Jet._ipp._tcp.local.");
      expect(await ask("@127.0.0.11", instance, "SRV")).toBe("0 0 631 printer.local.");
      expect(await ask("@127.0.0.11", instance, "TXT")).toBe('"rp=print"');
    });

    test.each([
      ["printer.local A", "NOERROR", [`printer.local. 10 A ${PRINTER}`]],
      ["printer.local ANY", "NOERROR", [`printer.local. 10 A ${PRINTER}`]],
      ["printer.local AAAA", "NOERROR", []],
      ["printer.local HTTPS", "NOERROR", []],
      ["corp.local A", "NOERROR", ["corp.local. 0 A 10.9.9.9"]],
      ["nobody.local A", "NXDOMAIN", []],
      [
        `print.${ZONE} A`,
        "NOERROR",
        [`print.${ZONE}. 60 CNAME printer.local.`, `printer.local. 10 A ${PRINTER}`],
      ],
    ])("%s is %s for a client on the VPN", async (asked, status, answer) => {
      expect(await dig(atVpn(), ...asked.split(" "), "+time=10")).toMatchObject({ status, answer });
    });

    test("the host's own names lead a VPN client to the VPN address", async () => {
      const asked = ["wiki", "h1-docker", "fixed"].map((name) =>
        values(atVpn(), `${name}.local`, "A"),
      );
      expect(await Promise.all(asked)).toEqual([[VPN], [VPN], [LAN]]);
      expect(await values(atLan(), "wiki.local", "A")).toEqual([LAN]);
    });
  });

  describe.each(Object.entries(PORTS))(
    "an address for each network, on the %s engine",
    (_, port) => {
      const both = (...words: string[]) =>
        Promise.all([atLan(port), atVpn(port)].map((at) => dig(at, ...words)));
      const addressesIn = (records: string[]) =>
        records.flatMap((line) => / A (.*)/.exec(line)?.[1] ?? []);

      test.each(["+notcp", "+tcp"])(
        "each client opens the same name at its own address (%s)",
        async (transport) => {
          for (const name of [
            `wiki.${ZONE}`,
            `h1.${ZONE}`,
            `hn.h1.${ZONE}`,
            `book.${ZONE}`,
            `docs.${ZONE}`,
            "wiki.example.net",
            "www.example.org",
          ]) {
            const replies = await both(name, "A", transport);
            expect([name, ...replies.map(({ answer }) => addressesIn(answer))]).toEqual([
              name,
              [LAN],
              [VPN],
            ]);
          }
          const pages = [
            [laptop, LAN],
            [phone, VPN],
          ].map(([host, address]) => host.run(["curl", "-s", `http://${address}:8080/hostname`]));
          expect(await Promise.all(pages)).toEqual(["wiki\n", "wiki\n"]);
        },
      );

      test.each([
        ["wiki", VPN],
        ["old", VPN],
        ["fixed", LAN],
      ])("the SRV target of %s is at %s for the VPN", async (instance, address) => {
        const replies = await both(`${instance}._http._tcp.${ZONE}`, "SRV");
        expect(replies.map(({ additional }) => addressesIn(additional))).toEqual([
          [LAN],
          [address],
        ]);
        expect(await values(atVpn(port), replies[1].answer[0].split(" ").at(-1), "A")).toEqual([
          address,
        ]);
      });

      test.each(["fixed", "given", "nas"])(
        "%s did not take the address from the setting, and keeps it",
        async (name) => {
          expect(await values(atVpn(port), `${name}.${ZONE}`, "A")).toEqual([LAN]);
        },
      );

      test("IPv6 has an address for each network too", async () => {
        expect(await values({ host: phone, address: VPN6, port }, `h1.${ZONE}`, "AAAA")).toEqual([
          VPN6,
        ]);
        expect(await values({ host: laptop, address: LAN6, port }, `h1.${ZONE}`, "AAAA")).toEqual([
          LAN6,
        ]);
      });

      test("loopback and transfers get the first address", async () => {
        expect(
          await values({ host: server, address: "127.0.0.1", port }, `wiki.${ZONE}`, "A"),
        ).toEqual([LAN]);
        const { text } = await dig(atVpn(port), ZONE, "AXFR");
        expect(text).toMatch(/^wiki\S+\s+60\s+IN\s+A\s+192.168.1.10$/m);
        expect(text).not.toMatch(/IN\s+A\s+100\.64/);
      });
    },
  );

  test("a name follows its container from all addresses to one, though its record stays the same", async () => {
    const asked = () =>
      Promise.all(Object.values(PORTS).map((port) => values(atVpn(port), `moving.${ZONE}`, "A")));
    await engine.run("pinned", ["-l", "dnssd.names=moving", "-p", `${LAN}:8083:80`]);
    await expect.poll(asked).toEqual([[LAN], [LAN]]);
    await engine.run("open", ["-l", "dnssd.names=moving", "-p", "8084:80"]);
    await expect.poll(asked).toEqual([[VPN], [VPN]]);
    await engine.docker("rm", "-f", "open");
    await expect.poll(asked).toEqual([[LAN], [LAN]]);
  });

  test("TLS gives the VPN's address too", async () => {
    expect((await dig(atVpn(853), `wiki.${ZONE}`, "+tls")).answer).toEqual([
      `wiki.${ZONE}. 60 A ${VPN}`,
    ]);
  });

  test("Unbound and dnsmasq take the empty answer for a name in a shared domain", async () => {
    const soa = [expect.stringMatching(/^example.net. [1-5] SOA /)];
    expect(await dig(atLan(), "fixed.example.net", "AAAA")).toMatchObject({
      status: "NOERROR",
      answer: [],
      authority: soa,
    });
    const resolvers = [
      await startUnbound(laptop, { config: `forward-zone:\n  name: .\n  forward-addr: ${LAN}` }),
      await startDnsmasq(laptop, { config: `server=${LAN}` }),
    ];
    for (const each of resolvers) {
      expect(await dig(each, "fixed.example.net", "AAAA")).toMatchObject({
        status: "NOERROR",
        answer: [],
        authority: soa,
      });
      expect(await values(each, "fixed.example.net", "A")).toEqual([LAN]);
    }
  });

  test("a client on the host's own /64 learns why it is refused, and so does the operator", async () => {
    const { status, text } = await dig({ host: laptop, address: LAN6, port: 53 }, "example.org");
    expect([status, text]).toEqual(["REFUSED", expect.stringMatching(/EDE: 18 .*FORWARD_ALLOW/)]);
    await daemon.process.waitForOutput(/FORWARD_ALLOW: 2001:db8:1::30 asked .* 2001:db8:1::\/64/);
  });

  test.each([
    [`${LAN},100.64.0.9`, ":53", "does not have 100.64.0.9"],
    [`${LAN},${VPN}`, `${LAN}:53`, `does not listen on ${VPN}`],
  ])("check with %s on %s says that it %s", async (addresses, listen, words) => {
    const env = { DDNSSD_HOST_IP_ADDRESS: addresses, DDNSSD_LISTEN: listen };
    expect((await runDdnssd(server, ["check"], env)).stdout).toContain(words);
  });
});
