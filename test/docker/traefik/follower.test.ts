// A stand-in for Traefik's API gives the faults, and a fake clock the waits. real.test.ts has Traefik.
import dns from "node:dns";
import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { TRAEFIK_SOURCE } from "../../../src/docker/source.js";
import { ContainerRouters } from "../../../src/docker/traefik/container-routers.js";
import { TraefikFollower } from "../../../src/docker/traefik/follower.js";
import { MISSING_MS } from "../../../src/docker/traefik/route-list.js";
import { formatProblem } from "../../../src/platform/problem.js";
import { httpUrl } from "../../../src/platform/setting-kinds.js";
import { Name } from "../../../src/wire/index.js";
import { FakeClock } from "../../lab/fake-clock.js";
import { APEX, claimedRecords, claims, contribution, lines, newZone } from "../../lab/zones.js";
import { OPTIONS } from "../options.js";
import { containerOf } from "../run-labels.js";

const router = (name: string, fields = {}) => ({
  name: name.includes("@") ? name : `${name}@file`,
  rule: `Host(\`${name.split("@")[0]}.dnssd.internal\`)`,
  status: "enabled",
  entryPoints: ["web"],
  ...fields,
});

async function start({ host = "127.0.0.1", path = "", options = {} } = {}) {
  const api = {
    http: [router("a")],
    tcp: [],
    requests: [],
    ageMs: 0,
    fault: undefined as (reply: ServerResponse) => void,
  };
  const server = createServer((request, reply) => {
    api.requests.push(
      `${request.url.split("?")[0]} ${atob(request.headers.authorization.slice(6))}`,
    );
    if (api.fault) return api.fault(reply);
    if (request.url.endsWith("/version")) {
      reply.setHeader("Date", new Date(api.ageMs).toUTCString());
      return reply.end(JSON.stringify({ startDate: new Date(0) }));
    }
    // Like a Traefik that keeps to pages of 100.
    const all = request.url.includes("/tcp/") ? api.tcp : api.http;
    const page = Number(/\bpage=(\d+)/.exec(request.url)[1]);
    reply.setHeader("X-Next-Page", page * 100 < all.length ? page + 1 : 1);
    reply.end(JSON.stringify(all.slice(page * 100 - 100, page * 100)));
  });
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => void server.close().closeAllConnections());
  const address = `${host}:${(server.address() as AddressInfo).port}`;
  const [zone, clock] = [newZone(), new FakeClock()];
  const containers = new ContainerRouters(clock);
  containers.markListed();
  let publishing = { ...OPTIONS, sharedDomains: [Name.parse("example.com")], ...options };
  const url = httpUrl.parse(`http://me:s@cr%2Ft%@${address}${path}`);
  const follower = new TraefikFollower({
    url,
    zone,
    containers,
    publishing: () => publishing,
    clock,
  });
  const names = () =>
    lines(claimedRecords(zone.contribution(follower.id) ?? {})).map((line) => line.split(" ")[0]);
  return {
    ...{ api, address, zone, clock, containers, follower, names },
    moveHost: (address: string) => (publishing = { ...publishing, hostAddresses: [address] }),
    problems: () => follower.problems.map(formatProblem),
    async poll(afterMs = 0) {
      clock.advance(afterMs);
      await follower.poll();
      return names();
    },
  };
}

test("every page of HTTP and TCP routers gives names, and a web site says how it is opened", async () => {
  const { api, zone, poll, problems } = await start();
  api.http = Array.from({ length: 250 }, (_, n) => router(`r${n}`));
  api.http.push(router("websecure-r1", { rule: api.http[1].rule, tls: {} }));
  api.tcp = [router("db", { rule: "HostSNI(`db.dnssd.internal`) || HostSNI(`*`)", tls: {} })];
  expect([(await poll()).length, problems()]).toEqual([251, []]);
  expect(
    ["r0", "r1", "db"].map((label) => zone.names.holdersOf(APEX.prepend(label))[0].web),
  ).toEqual([{ port: 80, isHttps: false }, { port: 443, isHttps: true }, undefined]);
});

test.each([
  ["/", ""],
  ["/api", ""],
  ["/dashboard/#/http/routers", ""],
  ["/traefik/api/", "/traefik"],
])("the address may end in %s", async (path, base) => {
  const { api, poll } = await start({ path });
  await poll();
  expect(api.requests[0]).toBe(`${base}/api/http/routers me:s@cr/t%`);
});

test.each(["http://me:12/ab@host", "http://me:a#b@host", "traefik:8080"])(
  "%s is refused",
  (text) => {
    expect(httpUrl.parse(text)).toBeUndefined();
  },
);

test("a name goes only when two polls, 10 s apart, lack it, with no failure between them", async () => {
  const { api, poll } = await start();
  await poll();
  api.http = [router("b")];
  expect([await poll(), await poll(MISSING_MS - 1)]).toEqual([
    ["a", "b"],
    ["a", "b"],
  ]);
  api.fault = (reply) => reply.destroy();
  await poll();
  api.fault = undefined;
  expect([await poll(60_000), await poll(MISSING_MS)]).toEqual([["a", "b"], ["b"]]);
});

test("the names follow the host's address also while the API fails", async () => {
  const { api, zone, poll, moveHost } = await start();
  await poll();
  api.fault = (reply) => reply.writeHead(401).end();
  moveHost("198.51.100.7");
  await poll();
  const [holder] = zone.names.holdersOf(APEX.prepend("a"));
  expect(lines(holder.records)).toEqual(["a 60 A 198.51.100.7"]);
});

test("a Traefik that has just started gives names, but no other name is denied yet", async () => {
  const { api, zone, clock, follower, names } = await start();
  zone.expect(TRAEFIK_SOURCE);
  const states = [];
  await follower.run(() => {
    states.push([names(), zone.unreadyReason === undefined]);
    api.ageMs = 3000;
    setImmediate(() => (states.length < 2 ? clock.advance(400) : follower.stop()));
  });
  expect(states).toEqual([
    [["a"], false],
    [["a"], true],
  ]);
});

const send =
  (body: string, status = 200, headers = {}) =>
  (reply) =>
    reply.writeHead(status, headers).end(body);
test.each([
  ["a web page", send("<html>"), "is not a list of routers"],
  ["an object", send("{}"), "is not a list of routers"],
  ["a list of other things", send('[{"id":1}]'), "is not a list of routers"],
  ["a rule that is no text", send('[{"name":"a@file","rule":5}]'), "is not a list of routers"],
  ["too much", send(`[${" ".repeat(9 * 1024 * 1024)}]`), "larger than 8 MiB"],
  ["pages in a circle", send("[]", 200, { "X-Next-Page": "2" }), "pages out of order"],
  ["a refusal", send("", 401), "status 401.*correct the user and password"],
  ["no router for the API", send("", 404), "status 404.*matches Host\\(`127.0.0.1`\\)"],
  ["a redirect", send("", 302, { location: "/login" }), "status 302"],
  [
    "half a reply",
    (reply) => reply.writeHead(200, { "content-length": 9 }).write("[", () => reply.destroy()),
    "cannot be read",
  ],
])("%s is a problem that names the URL, and removes nothing", async (_, fault, message) => {
  const { api, address, poll, problems } = await start();
  await poll();
  api.fault = fault;
  expect([await poll(), await poll(60_000)]).toEqual([["a"], ["a"]]);
  expect(problems()).toEqual([
    expect.stringMatching(`^DDNSSD_TRAEFIK_URL: .* http://${address} .*${message}`),
  ]);
  api.fault = undefined;
  expect([await poll(), problems()]).toEqual([["a"], []]);
});

test("so is a reply that never ends", async () => {
  const { api, clock, poll, problems } = await start();
  await poll();
  api.fault = (reply) => reply.write("[", () => clock.advance(5000));
  expect([await poll(), problems()]).toEqual([
    ["a"],
    [expect.stringContaining("no whole reply in 5 s")],
  ]);
});

test.each([
  ["hangs", "no address for traefik.example.com in 5 s.*extra_hosts"],
  ["fails", "ENOTFOUND.*extra_hosts"],
  ["works", "no whole reply in 5 s.*start Traefik"],
])("a look-up of the API's name that %s gets the right blame", async (outcome, message) => {
  const { api, clock, poll, problems } = await start({ host: "traefik.example.com" });
  const { lookup } = dns;
  const spy = vi.spyOn(dns, "lookup").mockImplementation((_, options, done) => {
    if (outcome === "works") lookup("127.0.0.1", options, done);
    else if (outcome === "hangs") setImmediate(() => clock.advance(5000));
    else setImmediate(done, Object.assign(new Error("ENOTFOUND"), { code: "ENOTFOUND" }));
  });
  onTestFinished(() => spy.mockRestore());
  api.fault = () => clock.advance(5000);
  await poll();
  expect(problems()).toEqual([expect.stringMatching(message)]);
});

test("dnssd.mirror=true beside dnssd.names is not taken to be meant for a route", async () => {
  const { api, containers, poll, problems } = await start({ options: { hasMirror: true } });
  api.http = [router("web@docker")];
  containers.observe(containerOf({ "dnssd.mirror": "true", "dnssd.names": "blog" }));
  await poll();
  expect(problems()).toEqual([]);
});

const RULE = { "traefik.http.routers.web.rule": "Host(`web.dnssd.internal`)" };
test.each([
  ["the default rule", {}, ["traefik"], "give it the label traefik.http.routers.<name>.rule"],
  ["a label that is not read", RULE, [], "add traefik to DDNSSD_PROXY_LABELS"],
])("dnssd.mirror=true with a name from %s gets a warning", async (_, labels, proxyLabels, fix) => {
  const { api, containers, zone, poll, problems } = await start({
    options: { hasMirror: true, proxyLabels },
  });
  api.http = [router("web@docker")];
  containers.observe(containerOf(labels));
  await poll();
  expect(problems()).toEqual([]);
  containers.observe(containerOf({ ...labels, "dnssd.mirror": "true" }));
  await poll();
  expect(problems()).toEqual([
    expect.stringMatching(`^web: dnssd.mirror: web.dnssd.internal is not mirrored.*${fix}`),
  ]);
  const named = claims("web A 192.0.2.1", APEX, { source: "label" });
  zone.apply([contribution("h1/web", "", { claims: named })]);
  expect(problems()).toEqual([]);
});

test("a disabled router gives its names and one warning, and stock rules give neither", async () => {
  const { api, poll, problems } = await start();
  const disabled = { status: "disabled", error: ['middleware "auth@file" does not exist'] };
  api.http = [
    router("a", disabled),
    router("sec-a", { ...disabled, rule: router("a").rule, entryPoints: ["sec"], tls: {} }),
    router("web-shop@docker", { rule: "Host(`web-shop`)" }),
    router("web-to-websecure@internal", { rule: "HostRegexp(`^.+$`)" }),
    router("redirect", { rule: "HostRegexp(`{host:.+}`)" }),
    router("api@internal", { rule: "PathPrefix(`/api`)" }),
  ];
  expect([await poll(), problems()]).toEqual([
    ["a"],
    [expect.stringMatching(/^the Traefik router a@file: .*"auth@file" does not exist/)],
  ]);
});

test("names follow the rules for labels", async () => {
  const { api, poll, problems } = await start();
  const hosts = [
    "wiki.example.com",
    "*.example.com",
    "a.example.org",
    "b.example.org",
    "x.h1.dnssd.internal",
  ];
  api.http = hosts.map((host, n) => router(`r${n}`, { rule: `Host(\`${host}\`)` }));
  expect([await poll(), problems()]).toEqual([
    ["wiki.example.com."],
    ["would hide the domain's other hosts", "add example.org to", "which is the host's"].map(
      (text) => expect.stringContaining(text),
    ),
  ]);
});

test("a hidden container's routes stay out, also while Traefik is slow to drop them", async () => {
  const { api, containers, poll } = await start();
  const hide = (id: string, labels = {}) =>
    containerOf({ "dnssd.enable": "false", ...labels }, { name: id, fields: { id } });
  api.http = [
    ...["Own@docker", "web-my-shop@docker", "my-app@docker", "own@file"].map((name, n) =>
      router(name, { rule: `Host(\`n${n}.dnssd.internal\`)` }),
    ),
    router("sec-Own@docker", { entryPoints: ["sec"] }),
  ];
  expect(await poll()).toHaveLength(5);
  containers.observe(hide("a", { "traefik.http.routers.Own.tls": "true" }));
  containers.observe(
    hide("b", { "com.docker.compose.service": "web", "com.docker.compose.project": "my_shop" }),
  );
  containers.observe(hide("my.app"));
  expect(await poll()).toEqual(["n3"]);
  containers.remove("my.app");
  expect([await poll(3000), await poll(10_000)]).toEqual([["n3"], ["n2", "n3"]]);
});

test("a name that a hosts file leads elsewhere is a warning that names the router", async () => {
  const { api, zone, poll, problems } = await start({
    options: { proxyAddresses: ["192.0.2.80", "2001:db8::80"] },
  });
  const text = "a A 192.0.2.80\nb A 192.168.1.5\nc.example.com. A 192.0.2.80";
  zone.apply([
    contribution("h1/hosts", "", {
      kind: "names",
      claims: claims(text, APEX, { source: "hosts file" }),
    }),
  ]);
  api.http = [router("a"), router("b"), router("c", { rule: "Host(`c.example.com`)" })];
  await poll();
  expect(problems()).toEqual([
    expect.stringMatching(/^the Traefik router b@file: b\.\S+ the hosts file has this name/),
  ]);
});

test("a container's dnssd.target applies to its routes", async () => {
  const { api, containers, zone, poll } = await start();
  api.http = [router("web@docker")];
  containers.observe(containerOf({ "dnssd.target": "100.64.0.7" }));
  await poll();
  expect(lines(zone.tree.records(APEX.prepend("web"), 1))).toEqual(["web 60 A 100.64.0.7"]);
});

test("beside PROXY_LABELS, a rule that Traefik does not route gets a warning after 10 s", async () => {
  const { api, containers, poll, problems } = await start({
    options: { proxyLabels: ["traefik"] },
  });
  containers.observe(containerOf({ "traefik.http.routers.wiki.rule": "Host(`wiki.example.com`)" }));
  await poll();
  expect(problems()).toEqual([]);
  await poll(MISSING_MS);
  expect(problems()).toEqual([
    expect.stringMatching(/^web: traefik.http.routers.wiki.rule: Traefik does not route/),
  ]);
  api.http = [router("wiki@docker")];
  await poll();
  expect(problems()).toEqual([]);
});
