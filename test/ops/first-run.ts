// The README and the guides, followed as they are written. image.test.ts runs this on its engine,
// so that the image is built once.
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { AVAHI_NEEDS, startAvahi } from "../lab/avahi.js";
import { startDdnssd, ZONE } from "../lab/ddnssd.js";
import { dig, values } from "../lab/dig.js";
import { type DockerEngine, IMAGE, startDocker } from "../lab/docker.js";
import { blockInGuide, inGuide } from "../lab/guides.js";
import type { Host, Lab } from "../lab/lab.js";
import { startKnot } from "../lab/name-servers.js";
import { POSTGRES_NEEDS, startPostgres } from "../lab/postgres.js";
import { importReadmeImages } from "./base-image.js";
import { installResolved, RESOLVED_NEEDS } from "./resolved.js";
import {
  CADDY,
  COMPOSE,
  importCaddyImage,
  type Machine,
  sectionOf,
  startMachine,
  stepsOf,
} from "./stack.js";

export const FIRST_RUN_NEEDS = [
  ...[COMPOSE, CADDY, "chromium", "certutil", "update-ca-certificates", "knotd", "dnsmasq"],
  ...[...RESOLVED_NEEDS, ...AVAHI_NEEDS, ...POSTGRES_NEEDS],
];
/** The engine's own resolver. It is on the second host. */
export const UPSTREAM = "192.0.2.54";

const LAPTOP = "docs/guides/laptop.md";
const BRIDGE = "172.17.0.1";
const SLOW = { timeout: 90_000, interval: 300 };
const CHROMIUM =
  "chromium --headless --no-sandbox --disable-gpu --no-first-run --disable-background-networking --disable-component-update --dump-dom";
const PUBLIC_ZONE = "@ 60 SOA ns hostmaster 1 60 60 60 60\n@ 60 NS ns\nns 60 A 192.0.2.53\n";

/** Its page loads until the WebSocket has spoken. */
const CHAT = `
const page = \`<body><script>
  const socket = new WebSocket(location.origin.replace("http", "ws"));
  socket.onmessage = ({ data }) => (document.title = data);
  const hold = () => document.title || document.body.append(
    Object.assign(new Image(), { onerror: hold, src: "/slow?" + Math.random() }));
  hold();
</script>\`;
const server = require("http").createServer(({ url }, reply) => {
  if (url === "/") return reply.setHeader("content-type", "text/html").end(page);
  setTimeout(() => reply.end(require("os").hostname()), 100);
});
server.on("upgrade", ({ headers }, socket) => {
  const key = headers["sec-websocket-key"] + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
  const accept = require("crypto").createHash("sha1").update(key).digest("base64");
  const head = ["HTTP/1.1 101 OK", "Upgrade: websocket", "Connection: Upgrade", "Sec-WebSocket-Accept: " + accept];
  socket.on("error", () => {}).write(head.join("\\r\\n") + "\\r\\n\\r\\n\\x81\\x07spoken!", "latin1");
});
server.listen(4567);`;

const serving = (text: string, port: number) => [
  ...["sh", "-c"],
  `echo ${text} >/tmp/index.html; exec httpd -f -p ${port} -h /tmp`,
];

export interface FirstRunLab {
  host: Host;
  other: Host;
  engine: DockerEngine;
  checkout: string;
}

export function describeFirstRun(lab: Lab, context: () => FirstRunLab) {
  let host: Host, other: Host, engine: DockerEngine, checkout: string, machine: Machine;

  const page = (url: string, flags = "") => machine.run(`curl -sS -m 5 ${flags} ${url}`);
  const expectPage = (url: string, text: string) =>
    expect.poll(() => page(url), SLOW).toContain(text);
  const check = async (words = "") =>
    (await machine.try(`docker exec ddnssd ddnssd check ${words} 2>&1`)).stdout;
  const logs = () => machine.run("docker logs ddnssd 2>&1");
  /** The status code that the second host gets from an address, or 000. */
  const statusFromLan = async (address: string, name: string, ...flags: string[]) => {
    const curl = ["curl", "-s", "-m3", "-o/dev/null", "-w%{http_code}", `-HHost: ${name}`];
    return (await other.try([...curl, ...flags, `http://${address}/`])).stdout;
  };

  async function follow(steps: ReturnType<typeof stepsOf>) {
    for (const { command, output } of steps) {
      if (output) await expect.poll(() => machine.run(`${command} || true`), SLOW).toBe(output);
      else await machine.run(command);
    }
  }

  async function upWith(variables: string, folder = ".") {
    writeFileSync(`${checkout}/${folder}/.env`, variables);
    await machine.run(`cd ${folder}; docker compose up -d`);
  }

  async function moveHost(from: string, to: string) {
    await host.ip(`addr del ${from}/24 dev eth0`);
    await host.ip(`addr add ${to}/24 dev eth0`);
  }

  async function restartDocker(config = {}) {
    await engine.process.stop();
    await engine.start(config);
  }

  describe("the first run", { timeout: 240_000 }, () => {
    beforeAll(async () => {
      ({ host, other, engine, checkout } = context());
      for (const folder of [".", "examples/home-server", "examples/server"]) {
        const file = `${checkout}/${folder}/compose.yaml`;
        const text = readFileSync(file, "utf8");
        writeFileSync(file, text.replace("- /var/run/docker.sock", `- ${engine.socket}`));
      }
      await other.ip(`addr add ${UPSTREAM}/24 dev eth0`);
      await startKnot(other, {
        address: UPSTREAM,
        port: 53,
        zones: { "example.com": PUBLIC_ZONE },
      });
      await importReadmeImages(lab, engine);
      await importCaddyImage(lab, engine);
      machine = await startMachine(host, checkout);
      Object.assign(machine.env, engine.env, { DOCKER_BUILDKIT: "0" });
    });

    describe("on a laptop", () => {
      let restartResolved: Awaited<ReturnType<typeof installResolved>>;

      beforeAll(async () => {
        const common = { restart: "unless-stopped", stop_grace_period: "0s" };
        const projects = {
          shop: {
            web: { image: IMAGE, command: serving("the shop", 3000), expose: ["3000"] },
            db: { image: IMAGE, command: "nc -ll -p 5432 -e echo the database", expose: ["5432"] },
          },
          my_blog: { site: { image: IMAGE, command: serving("the blog", 80), ports: ["8090:80"] } },
          chat: {
            app: {
              image: "ddnssd-base",
              command: ["node", "-e", CHAT],
              expose: ["4567"],
              deploy: { replicas: 2 },
            },
          },
        };
        const [, base] = /^ARG NODE_IMAGE=(.*)/m.exec(readFileSync("Dockerfile", "utf8"));
        await engine.docker("tag", base, "ddnssd-base");
        for (const [name, services] of Object.entries(projects)) {
          for (const service of Object.values(services)) Object.assign(service, common);
          const file = lab.file("compose.yaml", JSON.stringify({ name, services }));
          await machine.run(`docker compose -f ${file} up -d`);
        }
        restartResolved = await installResolved(machine);
      });

      afterAll(async () => {
        await engine.removeAll();
        rmSync(`${checkout}/.env`, { force: true });
      });

      test("the README's first commands build ddnssd, and open a container by name", async () => {
        // Compose must build the image. The other tag keeps its layers.
        await engine.docker("tag", "ddnssd", "ddnssd:built");
        await engine.docker("rmi", "ddnssd");
        const steps = stepsOf(sectionOf("README.md", "Try it"));
        expect(steps.map(({ command }) => command.slice(0, 9))).toEqual([
          ...["docker co", "docker ru", "curl -s h", "npm start", "npm test "],
        ]);
        expect(stepsOf(sectionOf(LAPTOP, "Start it"))).toEqual([steps[0]]);
        await follow(steps.slice(0, 3));
        expect(await page("http://localhost:9218/api/status")).toContain(`web.shop.${ZONE}`);
      });

      test("Chromium opens three projects' apps, with no label and no port", async () => {
        expect(await machine.run(`${CHROMIUM} http://web.shop.localhost`)).toContain("the shop");
        expect(await machine.run(`${CHROMIUM} http://site.my-blog.localhost`)).toContain(
          "the blog",
        );
        expect(await machine.run(`${CHROMIUM} http://app.chat.localhost`)).toContain(
          "<title>spoken!</title>",
        );
        const replicas = new Set();
        await expect
          .poll(async () => replicas.add(await page("http://app.chat.localhost/name")).size)
          .toBe(2);
      });

      test("HTTPS works while the root certificate is trusted, also after a restart", async () => {
        const steps = stepsOf(sectionOf(LAPTOP, "HTTPS"));
        const fetch = () => machine.try("curl -sS https://web.shop.localhost");
        await follow(steps.slice(0, -2));
        await machine.run("docker compose up -d --force-recreate caddy");
        await expect.poll(async () => (await fetch()).stdout, SLOW).toBe("the shop\n");
        expect(await machine.run(`${CHROMIUM} https://app.chat.localhost`)).toContain(
          "<title>spoken!</title>",
        );
        const foreign = "curl -sSk --resolve example.com:443:127.0.0.1 https://example.com";
        expect((await machine.try(foreign)).stderr).toContain("alert internal error");

        await follow(steps.slice(-2));
        expect((await fetch()).stderr).toContain("certificate problem");
        expect(await machine.run("certutil -d sql:$HOME/.pki/nssdb -L")).not.toContain("ddnssd");
      });

      test.each([
        ["a global server", `DNS=${UPSTREAM}`, "true"],
        ["a link's server", "", `resolvectl dns eth0 ${UPSTREAM}`],
      ])("setup sends the zone, and only the zone, beside %s", async (_, config, command) => {
        await restartResolved(config);
        await machine.run(command);
        const state = () => machine.run("find /etc/systemd | sort; ip -br link; resolvectl dns");
        const before = await state();
        const [setup, undo] = stepsOf(sectionOf(LAPTOP, "Names for every program"));
        await follow([setup]);
        expect(await machine.try(setup.command)).toMatchObject({ code: 0, stderr: "" });

        await expectPage(`http://web.shop.${ZONE}`, "the shop");
        // The engine has a `dns` of its own, which it also gives to ddnssd's container.
        expect(await check(`web.shop.${ZONE}`)).toMatch(
          /at 127.0.0.53 gives[^]*0 warnings.\nIt works/,
        );
        expect(await page(`telnet://db.shop.${ZONE}:5432`)).toBe("the database\n");
        expect(await machine.run("getent hosts ns.example.com")).toMatch(/^192\.0\.2\.53 /);
        await machine.try("getent hosts elsewhere.example.com; getent hosts 192.0.2.99");
        const queries = await page("http://localhost:9218/api/queries");
        expect(queries).toContain(`db.shop.${ZONE}`);
        expect(queries).not.toMatch(/example\.com|in-addr/);
        const unit = `/etc/systemd/system/ddnssd-${ZONE}.service`;
        const verify = `mount --bind /opt/ddnssd-lab/resolved/usr/bin /usr/local/bin; systemd-analyze verify ${unit}`;
        expect(await machine.try(`unshare --mount sh -ec '${verify}'`)).toMatchObject({
          code: 0,
          stderr: "",
        });
        expect(await state()).toContain(`multi-user.target.wants/ddnssd-${ZONE}.service`);

        await follow([undo, undo]);
        expect(await state()).toBe(before);
        expect((await machine.try(`getent hosts web.shop.${ZONE}`)).code).toBe(2);
        expect(await check(`web.shop.${ZONE}`)).toContain("fix: run the script that ddnssd setup");
      });

      test("a container of one project reaches another's app, and public names", async () => {
        const [, dns, url] = /dns: (.*)[^]*URL: (.*)/.exec(readFileSync(LAPTOP, "utf8"));
        const run = `docker run --rm --network chat_default --dns ${dns}`;
        expect(await machine.run(`${run} curlimages/curl -sS ${url}`)).toBe("the shop\n");
        expect(await machine.run(`${run} ${IMAGE} nslookup -type=a ns.example.com`)).toContain(
          "Address: 192.0.2.53",
        );
      });

      test("the proxy leads only to web containers, and explains any other name", async () => {
        const names = [
          "nothing",
          "db.shop",
          "ddnssd.ddnssd",
          "caddy.ddnssd",
          "host",
          "ddnssd.host",
        ];
        for (const name of names) {
          expect(await page(`http://${name}.localhost`, "-w '%{http_code}'")).toMatch(
            /No web container has this name[^]*http:\/\/localhost:9218[^]*404$/,
          );
        }
        // A machine that uses only .localhost cannot follow the name in the zone.
        expect(await page("http://nothing.localhost")).toContain("check http://nothing.localhost<");
        expect(await page("http://nothing.localhost", "-I")).toMatch(
          /no-store[^]*Ddnssd-Error: 404/,
        );
        await engine.run("raw", ["-l", "dnssd._raw.port=80", "--expose=80"], serving("raw", 80));
        onTestFinished(() => engine.docker("rm", "-f", "raw"));
        await expectPage("http://raw.localhost", "raw");
        for (const name of ["raw._raw._tcp.localhost", "example.com"])
          expect(await page("http://127.0.0.1", `-H 'Host: ${name}'`)).toContain(
            "serves only names",
          );
      });

      test("a neighbour gets nothing, even with a route to the bridge", async () => {
        await other.ip(`route add ${BRIDGE} via 192.0.2.10`);
        onTestFinished(() => other.try(["ip", "route", "del", BRIDGE]));
        const name = `web.shop.${ZONE}`;
        expect(await statusFromLan("192.0.2.10", name)).toBe("000");
        expect(await statusFromLan(BRIDGE, name)).toBe("403");
        expect(await statusFromLan(BRIDGE, name, "-HX-Forwarded-For: 127.0.0.1")).toBe("403");
        const https = ["curl", "-sk", "--resolve", `${name}:443:${BRIDGE}`, `https://${name}`];
        expect(await other.run(https)).toContain("serves only its own machine");
        for (const address of ["192.0.2.10", BRIDGE])
          expect(await statusFromLan(`${address}:9218`, "localhost")).toBe("000");
        const reply = await dig(
          { host: other, address: BRIDGE, port: 53 },
          "ns.example.com",
          "A",
          "+rec",
        );
        expect([reply.status, reply.answer]).toEqual(["REFUSED", []]);
      });

      test("a neighbour is refused also on a LAN in Docker's range", async () => {
        const addresses = [
          [host, "172.30.10.2/28"],
          [other, "172.30.10.3/28"],
        ] as const;
        for (const [each, address] of addresses) {
          await each.ip(`addr add ${address} dev eth0`);
          onTestFinished(() => each.ip(`addr del ${address} dev eth0`));
        }
        await other.ip(`route add ${BRIDGE} via 172.30.10.2`);
        onTestFinished(() => other.ip(`route del ${BRIDGE}`));
        await expect.poll(() => statusFromLan(BRIDGE, `web.shop.${ZONE}`)).toBe("403");
        const ask = (host: Host, address: string, port: number) =>
          dig({ host, address, port }, "ns.example.com", "A", "+rec");
        expect((await ask(host, "127.0.0.1", 5300)).status).toBe("NOERROR");
        // The answer is in the cache by now.
        expect(await ask(other, BRIDGE, 53)).toMatchObject({ status: "REFUSED", answer: [] });
      });

      test("it works after a new address and a restart of Docker, and with no network", async () => {
        await moveHost("192.0.2.10", "198.51.100.10");
        await expect
          .poll(() => page(`http://${BRIDGE}`, `-H 'Host: web.shop.${ZONE}'`))
          .toBe("the shop\n");
        await host.ip("link set eth0 down");
        onTestFinished(async () => {
          await host.ip("link set eth0 up");
          await moveHost("198.51.100.10", "192.0.2.10");
        });
        await expectPage("http://site.my-blog.localhost", "the blog");
        await restartDocker();
        await expectPage("http://web.shop.localhost", "the shop");
        await expectPage("http://site.my-blog.localhost", "the blog");
        // No container is on the default bridge now, so the system does not list its address.
        const report = await check();
        expect(report).toContain("Its web port is 3000: it is a usual web port.");
        expect(report).toMatch(/ 0 errors, 0 warnings\.\n$/);
        expect(await check("web.shop.localhost")).toContain("http://web.shop.localhost");
        const log = await machine.run(
          "docker logs ddnssd --since $(docker inspect -f '{{.State.StartedAt}}' ddnssd) 2>&1",
        );
        // Docker answers only once it has started every container, which is slow on a busy machine.
        const others = log.replace(/^.*Docker has not been listed yet.*$/m, "");
        expect(others).toContain("following Docker");
        expect(others).not.toMatch(/"level":"(warn|error)/);
      });

      test("the rest of the README gives what it shows", async () => {
        const readme = readFileSync("README.md", "utf8");
        const steps = stepsOf(readme.slice(readme.indexOf("## What else")));
        await follow(steps);
        expect(steps.filter(({ output }) => output)).toHaveLength(3);
        const exec = "docker exec ddnssd ddnssd";
        expect(await machine.run(`${exec} resolve web.shop.${ZONE}`)).toBe(`${BRIDGE}\n`);
        expect(await machine.run(`${exec} browse`)).toMatch(/^shop .*:8080 /m);
        await engine.docker("rm", "-f", "shop", "typo");
      });

      test("the example of forwarding gives what it shows", async () => {
        const steps = stepsOf(sectionOf("docs/reference/resolvers.md", "Forwarding"));
        await follow(steps);
        expect(steps.filter(({ output }) => output)).toHaveLength(1);
      });

      test("a taken port is traced to its holder, and a variable moves out of its way", async () => {
        await machine.run("docker compose down -t 0");
        await engine.run("old-site", ["-p", "80:80"], serving("the old site", 80));
        const dnsmasq = host.start([
          "dnsmasq",
          "-d",
          "-C/dev/null",
          "--no-resolv",
          "-z",
          "-a",
          BRIDGE,
        ]);
        await dnsmasq.waitForOutput(/started/);
        await upWith("");
        await expect.poll(logs, SLOW).toMatch(/calls itself "dnsmasq-.*put DNS_PORT=5301 in/);
        await upWith("DNS_PORT=5301\n");
        const taken = /the container old-site has port 80[^]*put HTTP_PORT=8880 in/;
        await expect.poll(logs, SLOW).toMatch(taken);
        expect(await check()).toMatch(taken);

        await upWith("DNS_PORT=5301\nHTTP_PORT=8880\n");
        await expectPage("http://old-site.localhost:8880", "the old site");
        await dnsmasq.stop();
        await engine.docker("rm", "-f", "old-site");
      });

      test("on another bridge, check names the variable, and that alone is enough", async () => {
        await upWith("");
        await restartDocker({ bip: "10.200.0.1/24" });
        onTestFinished(() => restartDocker({ bip: `${BRIDGE}/16` }), 120_000);
        await expect.poll(check, SLOW).toContain("put BRIDGE_ADDRESS=10.200.0.1 in");
        await upWith("BRIDGE_ADDRESS=10.200.0.1\n");
        const curl = `docker run --rm --dns 10.200.0.1 curlimages/curl -s http://web.shop.${ZONE}`;
        await expect.poll(() => machine.run(curl), SLOW).toBe("the shop\n");
        await engine.removeAll();
      });
    });

    describe("with the server's file", () => {
      const server = () => ({ host: other, address: "192.0.2.10", port: 53 });
      const blocksOf = (guide: string, heading: string, kind = "sh") =>
        [...sectionOf(`docs/guides/${guide}.md`, heading).matchAll(/```(\w+)\n([^`]*)/g)]
          .filter((block) => block[1] === kind)
          .map((block) => block[2]);
      const inFolder = (commands: string) => machine.run(`set -e; cd examples/server; ${commands}`);
      const expectValues = (name: string, type: string) =>
        expect.poll(() => values(server(), name, type), SLOW);
      afterEach(() => engine.removeAll());

      test("a delegated zone is signed with a key that only its owner may read, and takes a challenge", async () => {
        await machine.run(`set -e; ${blocksOf("public-zone", "Delegate the zone").join("")}`);
        await expectValues("shop.svc.example.com", "A").toEqual(["192.0.2.10"]);
        await inFolder(blocksOf("public-zone", "Sign the zone")[0]);
        await inFolder(`chown 1234 dnssec.pem; ${blocksOf("public-zone", "Get certificates")[0]}`);
        await expectValues("svc.example.com", "DNSKEY").toHaveLength(1);
        const name = "_acme-challenge.shop.svc.example.com";
        const update = `printf 'server 192.0.2.10\\nzone svc.example.com\\nadd ${name} 1 TXT proof\\nsend\\n'`;
        await expect
          .poll(() => inFolder(`${update} | nsupdate -y "$(cat acme.key)"`), SLOW)
          .toBe("");
        await expectValues(name, "TXT").toEqual(['"proof"']);
      });

      test("a host joins a fleet, and feeds a secondary", async () => {
        // Other tests have name servers on the second host's other addresses.
        const address = "192.0.2.55";
        await other.ip(`addr add ${address}/24 dev eth0`);
        const postgres = await startPostgres(other, { address });
        onTestFinished(async () => void (await postgres.stop()));
        await postgres.sql(blocksOf("several-hosts", "Set up a fleet", "sql")[0]);
        const [start, list] = blocksOf("several-hosts", "Set up a fleet");
        await machine.run(start.replace("db.example.com", `${address}:${postgres.port}`));
        await expect.poll(() => machine.run(list), SLOW).toMatch(/h1, from 192\.0\.2\.10/);

        await inFolder(
          blocksOf("several-hosts", "Add a secondary")[0].replace("192.0.2.53", address),
        );
        const [, , secret] = (await inFolder("cat xfr.key")).trim().split(":");
        const config = blocksOf("several-hosts", "Add a secondary", "yaml")[0].replace(
          "SECRET",
          secret,
        );
        const knot = await startKnot(other, { address, port: 53, config });
        onTestFinished(async () => void (await knot.process.stop()));
        await expect
          .poll(() => values(knot, "h1.svc.example.com", "A"), SLOW)
          .toEqual(["192.0.2.10"]);
      });
    });

    describe("on a home server", () => {
      const FOLDER = "examples/home-server";
      afterAll(() => engine.removeAll());

      test("the LAN opens a labelled app under .local, and no other, also at a new address", async () => {
        await host.ip("addr add 192.168.1.10/24 dev eth0");
        await host.ip("addr del 192.0.2.10/24 dev eth0");
        await other.ip("addr add 192.168.1.20/24 dev eth0");
        const avahi = await startAvahi(other);
        onTestFinished(() => avahi.process.stop());
        const [cd, up, run, open] = stepsOf(sectionOf("docs/guides/home-server.md", "Start it"));
        await machine.run([cd, up, run].map(({ command }) => command).join(" && "));
        await engine.run("private", ["--expose=80"], serving("private", 80));
        const onPhone = async (command) => (await avahi.withNss(["sh", "-c", command])).stdout;
        await expect.poll(() => onPhone(open.command), SLOW).toBe(open.output);
        for (const name of ["private.local", `private.${ZONE}`, "private.localhost"])
          expect(await statusFromLan("192.168.1.10", name)).toBe("404");
        await engine.run(
          "notes",
          ["-l", "dnssd.names=notes.local", "--expose=3000"],
          serving("notes", 3000),
        );
        await expect.poll(() => onPhone("curl -s http://notes.local"), SLOW).toBe("notes\n");
        expect(await check()).toMatch(/ 0 errors, 0 warnings\.\n$/);
        expect(await check("notes.local")).toContain("0 warnings.\nIt works: http://notes.local");

        await moveHost("192.168.1.10", "192.168.1.11");
        await restartDocker();
        await expect.poll(() => onPhone(open.command), SLOW).toBe(open.output);
        const server = { host: other, address: "192.168.1.11", port: 5300 };
        expect(await values(server, `wiki.${ZONE}`, "A")).toEqual(["192.168.1.11"]);
      });

      test.each([
        ["192.168.1.11", "203.0.113.9/24", "403"],
        ["[2001:db8:1::10]", "2001:db8:2::9/64", "403"],
        ["[2001:db8:1::10]", "2001:db8:1:1::9/64", "403"],
        ["[2001:db8:1::10]", "2001:db8:1:0:a:b:c:d/64", "200"],
      ])("at %s, a client at %s gets %s", async (server, client, status) => {
        const [address] = client.split("/");
        await host.ip("addr replace 2001:db8:1::10/64 dev eth0");
        await other.ip("route replace 2001:db8:1::10 dev eth0");
        await other.ip(`addr add ${client} dev eth0`);
        await host.ip(`route add ${address} dev eth0`);
        await expect
          .poll(() => statusFromLan(server, "wiki.local", "--interface", address))
          .toBe(status);
      });

      test("the guide's hosts file and VPN settings work", async () => {
        await host.ip("addr add 100.64.0.1/24 dev eth0");
        onTestFinished(() => host.ip("addr del 100.64.0.1/24 dev eth0"));
        await other.ip("addr add 100.64.0.2/24 dev eth0");
        writeFileSync(`${checkout}/${FOLDER}/hosts`, blockInGuide("home-server", "192.168.1.5"));
        const lines = [
          inGuide("home-server", /`(DDNSSD_HOSTS_FILE=.*?)`/),
          blockInGuide("home-server", "DDNSSD_HOST_IP_ADDRESS"),
          blockInGuide("home-server", "LAN_NETWORKS"),
        ];
        await upWith(lines.join("\n"), FOLDER);
        const overVpn = { host: other, address: "100.64.0.1", port: 53 };
        await expect.poll(() => values(overVpn, `wiki.${ZONE}`, "A"), SLOW).toEqual(["100.64.0.1"]);
        expect(await values(overVpn, `nas.${ZONE}`, "A")).toEqual(["192.168.1.5"]);
        await expect.poll(() => statusFromLan("100.64.0.1", `wiki.${ZONE}`), SLOW).toBe("200");
      });

      test("in a fleet, one proxy reaches a published app on another host, and never a wrong one", async () => {
        const postgres = await startPostgres(other, { address: "192.168.1.20" });
        const fleet = { DDNSSD_FLEET_URL: postgres.url(), DDNSSD_BASE_DOMAIN: ZONE };
        const lines = Object.entries({ ...fleet, DDNSSD_HOSTNAME: "h1" });
        await upWith(lines.map((line) => `${line.join("=")}\n`).join(""), FOLDER);
        const second = await startDocker(other);
        await second.run(
          "hidden",
          ["-l", "dnssd.names=hidden", "--expose=80"],
          serving("hidden", 80),
        );
        await second.run("shop", ["-l", "dnssd.names=shop", "-p", "8080:80"], serving("h2", 80));
        expect(await second.addressOf("hidden")).toBe(await engine.addressOf("wiki"));
        const h2 = await startDdnssd(other, {
          ...second.env,
          ...fleet,
          DDNSSD_HOSTNAME: "h2",
          DDNSSD_HOST_IP_ADDRESS: "192.168.1.20",
          DDNSSD_WEB_PROXY: "true",
          DDNSSD_PROXY_ADDRESS: "192.168.1.11",
        });
        await expectPage("http://shop.localhost", "h2");
        expect(await page("http://hidden.localhost")).toContain("No web container has this name");
        expect(h2.process.output).toMatch(/hidden.*the proxy is on another host.*-p 80/);
        await expectPage("http://wiki.localhost", "nginx");
        await expect.poll(() => h2.values("wiki", "A")).toContain("192.168.1.11");
        expect(await h2.values("wiki", "SRV")).toEqual([]);
        await h2.process.stop();
        await second.removeAll();
      });
    });
  });
}
