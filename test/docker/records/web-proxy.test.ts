// Short names, the web port, and the records that a proxy finds containers by.
import { describe, expect, test } from "vitest";
import { nameNotes } from "../../../src/docker/diagnosis/name-notes.js";
import { conflictProblems } from "../../../src/docker/records/conflict-problems.js";
import { PublishedContainers } from "../../../src/docker/records/published-containers.js";
import { Name, Type } from "../../../src/wire/index.js";
import { withdrawn } from "../../../src/zone/contribution.js";
import { APEX, claims, contribution, lines, newZone } from "../../lab/zones.js";
import { OPTIONS } from "../options.js";
import { containerOf, published, runLabels } from "../run-labels.js";

const SHORT = { autoNames: "short" };
const PROXY = { webProxy: { port: 80, isOnAnotherHost: false } };
const WIKI = { "dnssd.names": "wiki" };
const compose = (service, project) => ({
  "com.docker.compose.service": service,
  "com.docker.compose.project": project,
});
const exposing = (...ports) =>
  Object.fromEntries(ports.map((port) => [/\//.test(port) ? port : `${port}/tcp`, null]));

describe("a short name", () => {
  const stack = { "com.docker.stack.namespace": "my_shop" };
  test.each([
    ["web.shop", compose("web", "shop"), {}],
    ["my-api.my-shop", compose("My_API", "my_shop"), {}],
    ["happy-turing", {}, { name: "Happy_Turing" }],
    ["under.a--b", {}, { name: "_under_.a__b-" }],
    [undefined, {}, { name: "a._" }],
    ["api.prod", {}, { name: "api.prod" }],
    ["web", { ...compose("app", "built"), "com.docker.compose.version": "5.0.0" }, {}],
    ["api.my-shop", stack, { fields: { swarmService: "my_shop_api" } }],
    ["lone", {}, { name: "lone.1.abc", fields: { swarmService: "lone" } }],
    [undefined, {}, { name: "a".repeat(64) }],
    [undefined, {}, { name: "a..b" }],
    [undefined, compose("*", "shop"), {}],
    [undefined, { "dnssd.enable": "false" }, {}],
  ])("is %s for %j %j", (name, labels, spec) => {
    const { names, problems } = runLabels(labels, { ...spec, options: SHORT });
    expect([names, problems]).toEqual([name ? [`${name} A 172.17.0.2`] : [], []]);
  });

  test("comes with all that AUTO_NAMES=true gives, which gives none", () => {
    const [short, long] = ["short", true].map((autoNames) =>
      runLabels(compose("web", "shop"), { options: { autoNames } }),
    );
    expect([short.all, long.names]).toEqual([long.all, []]);
  });

  test("that has no address is skipped in silence", () => {
    const spec = {
      ports: published(["0.0.0.0", "8080"]),
      options: { ...SHORT, hostAddresses: [] },
    };
    expect(runLabels({}, spec)).toMatchObject({ names: [], problems: [] });
  });

  test.each([
    [["a-b"], [{ name: "a-b" }, { name: "a_b" }]],
    [
      ["one", "two"],
      [
        { name: "web.shop" },
        ...["one", "two"].map((name) => ({ name, labels: compose("web", "shop") })),
      ],
    ],
  ])("is shared only by replicas: %j", (holders, specs) => {
    for (const order of [specs, specs.toReversed()]) {
      const zone = newZone();
      const options = { ...OPTIONS, ...SHORT, ...PROXY };
      const containers = new PublishedContainers(options, { write: (all) => zone.apply(all) });
      for (const { name, labels = {} } of order) containers.observe(containerOf(labels, { name }));
      const name = Name.parse(specs[0].name, APEX);
      expect(lines(zone.tree.records(name, Type.SRV))).toEqual(
        holders.map((holder) => `${specs[0].name} 60 SRV 0 0 80 ${holder}.h1`),
      );
    }
  });

  const other = (text, fields = {}) =>
    contribution("h1/other", text, { container: "other", ...fields });
  const file = (text) => contribution("file", text, { kind: "file", container: undefined });
  test.each([
    ["the container other has it", other("", { claims: claims("web.shop A 10.0.0.1") })],
    ["the container other has it", other("web.shop CNAME h1")],
    ["the zone file has it", file("web.shop A 10.0.0.1")],
    [
      "the wildcard *.shop.dnssd.internal covers it",
      other("", { claims: claims("*.shop A 10.0.0.1") }),
    ],
    ["the wildcard *.shop.dnssd.internal covers it", other("*.shop CNAME h1")],
    ["the wildcard *.dnssd.internal covers it", file("* AAAA 2001:db8::1")],
    ["the zone file delegates shop.dnssd.internal.", file("shop NS ns.example.")],
  ])("yields while %s, whichever came first", (why, rival) => {
    for (const isRivalFirst of [true, false]) {
      const zone = newZone(...(isRivalFirst ? [rival] : []));
      const options = { ...OPTIONS, ...SHORT, ...PROXY };
      const containers = new PublishedContainers(options, { write: (all) => zone.apply(all) });
      containers.observe(containerOf(compose("web", "shop")));
      zone.apply([rival]);
      const [entry] = containers.entries.values();
      const srv = () => lines(zone.tree.records(APEX.prepend("web", "shop"), Type.SRV));
      expect([srv(), conflictProblems(entry.contribution, zone)]).toEqual([[], []]);
      expect(nameNotes(entry, options, zone)[0]).toContain(`web.shop.dnssd.internal: ${why}`);
      expect(nameNotes(entry, options, zone).join()).not.toContain("lead to the proxy");
      zone.apply([withdrawn(rival)]);
      expect(srv()).toEqual(["web.shop 60 SRV 0 0 80 web.h1"]);
    }
  });
});

test.each([
  [9090, /_http service/, [80, 9090], { "dnssd._http.port": "9090" }],
  [80, /usual/, [80, 9090], { "dnssd._http.port": "9090", "dnssd._http.protocol": "udp" }],
  [80, /usual/, [443, 8080, 80], {}],
  [3000, /usual/, [9229, 5173, 3000], {}],
  [2368, /only TCP port/, [2368, "53/udp"], {}],
  [3001, /only TCP port, besides/, [9229, 3001, 35729], {}],
  [5005, /only TCP port$/, [5005], {}],
  [undefined, /5432 is known/, [5432, 2345], {}],
  [undefined, /5432 is known.*dnssd._http.port=5432/, [5432], {}],
  [undefined, /443 is known/, [443], {}],
  [undefined, /several.*dnssd._http.port/, [5672, 15672], {}],
  [undefined, /no TCP port/, ["80/udp"], {}],
])("the web port is %s (%s) among %j", (port, reason, ports, labels) => {
  const { webPort } = runLabels({ ...WIKI, ...labels }, { ports: exposing(...ports) });
  expect(webPort).toMatchObject({ port, reason: expect.stringMatching(reason) });
});

test.each([
  [8080, [80], [8080]],
  [3000, [80, 443], [9229, 3000]],
  [80, [], [8080, 80]],
  [80, [80], [5173]],
  [3000, [3000], [9100]],
  [5173, [], [5173, 24678]],
])("the web port is %i with %j exposed and %j published", (port, exposed, open) => {
  const ports = exposing(...exposed);
  for (const each of open) ports[`${each}/tcp`] = [{ HostIp: "0.0.0.0", HostPort: `${each + 1}` }];
  expect(runLabels(WIKI, { ports }).webPort.port).toBe(port);
});

describe("with WEB_PROXY", () => {
  const run = (labels, { options = {}, ...spec } = {}) =>
    runLabels(labels, { ...spec, options: { ...PROXY, isServedBeyondHost: true, ...options } });
  const AT_PROXY = "wiki A 192.0.2.10";

  test.each([
    ["80 web.h1", {}, true],
    ["8080 h1", { ports: published(["0.0.0.0", "8080"]) }, false],
    ["8080 127-0-0-1.h1", { ports: published(["127.0.0.1", "8080"]) }, true],
    ["8080 172-17-0-1.h1", { ports: published(["172.17.0.1", "8080"]) }, true],
    ["3000 h1", { networkMode: "host", ports: exposing(3000) }, false],
    ["80 web.h1", { kinds: { bridge: "overlay" } }, false],
  ])("the name leads to the proxy, and its SRV to %s, with no warning", (srv, spec, isHostOnly) => {
    const { names, problems, claims, all } = run(WIKI, spec);
    expect([names, problems]).toEqual([[AT_PROXY, `wiki SRV 0 0 ${srv}`], []]);
    expect(claims[0].hasHostOnlyTarget).toBe(isHostOnly);
    const owners = all.map((line) => line.split(" ")[0]);
    expect([...owners, "h1"]).toEqual(expect.arrayContaining(["web.h1", srv.split(" ")[1]]));

    const remote = run(WIKI, {
      ...spec,
      options: { webProxy: { port: 80, isOnAnotherHost: true } },
    });
    expect(remote.names).toEqual(isHostOnly ? [AT_PROXY] : names);
    expect(remote.problems.join()).toMatch(isHostOnly ? /on another host.*-p 80/ : /^$/);
  });

  test.each([
    ["a database", WIKI, { ports: exposing(5432) }],
    ["dnssd.target", { ...WIKI, "dnssd.target": "192.0.2.99" }, {}],
    ["a macvlan network", WIKI, { kinds: { bridge: "macvlan" } }],
    ["the proxy itself", WIKI, { ports: published(["0.0.0.0", "80"]) }],
    ["the proxy on the host's network", WIKI, { networkMode: "host" }],
    ["another's network", WIKI, { fields: { sharesNetworkOf: "vpn" } }],
    ["ddnssd", { ...WIKI, "org.opencontainers.image.title": "ddnssd" }, {}],
    ["a Traefik rule", { "traefik.http.routers.a.rule": "Host(`a.dnssd.internal`)" }, {}],
  ])("the names of %s are left as they are", (_, labels, spec) => {
    const options = { proxyLabels: ["traefik"] };
    const { names, all } = runLabels(labels, { ...spec, options });
    expect(names).toHaveLength(1);
    expect(run(labels, { ...spec, options })).toMatchObject({ names, all });
  });

  test("wildcards and shared domains get the SRV too, and a .local name gets it in the zone", () => {
    const options = { sharedDomains: [Name.parse("example.com")], hasMdns: true };
    const { names } = run({ "dnssd.names": "*.app,a.example.com,b.local" }, { options });
    expect(names.filter((line) => line.includes("SRV"))).toEqual(
      ["*.app", "a.example.com.", "b"].map((name) => `${name} SRV 0 0 80 web.h1`),
    );
    expect(names).toContain("b.local. A 192.0.2.10");
  });

  test.each(["wiki", "*.app", "api.shop.dev"])("%s.localhost is that name in the zone", (name) => {
    expect(run({ "dnssd.names": `${name}.LocalHost` })).toMatchObject({
      names: [`${name} A 192.0.2.10`, `${name} SRV 0 0 80 web.h1`],
      problems: [],
    });
  });

  test("a name under .localhost stays whole in a shared domain, and with no proxy", () => {
    const labels = { "dnssd.names": "a.dev.localhost" };
    const options = { sharedDomains: [Name.parse("dev.localhost")] };
    expect(run(labels, { options }).names[0]).toBe("a.dev.localhost. A 192.0.2.10");
    expect(runLabels(labels).names).toEqual(["a.dev.localhost A 172.17.0.2"]);
  });

  test("without the proxy's address, the error names the setting", () => {
    const { names, problems } = run(WIKI, { options: { hostAddresses: [] } });
    expect([names, problems]).toEqual([[], [expect.stringMatching(/^error DDNSSD_PROXY_ADDRESS/)]]);
  });
});

describe("a container of ddnssd's image", () => {
  const IMAGE = {
    "org.opencontainers.image.title": "ddnssd",
    "org.discourse.service._prom-exp.port": "9218",
  };
  const { id } = containerOf({});
  test.each([
    [0, [], undefined],
    [1, ["DDNSSD_ENABLE_METRICS=true"], undefined],
    [0, ["DDNSSD_ENABLE_METRICS=true"], { id, servesHttp: false }],
    [1, [], { id, servesHttp: true }],
  ])("has %i services and no warning, with %j as %j", (count, env, ownContainer) => {
    const options = { ownContainer, isServedBeyondHost: true };
    const result = runLabels(IMAGE, { env, ports: exposing(9218), health: "unhealthy", options });
    expect([result.of("SRV").length, result.problems]).toEqual([count, []]);
  });
});

test.each([
  ["Host(`wiki.dnssd.internal`)", true, /announces wiki.local.*add \|\| Host\(`wiki.local`\) to/],
  ["Host(`wiki.dnssd.internal`) || Host(`wiki.local`)", true, /^$/],
  ["Host(`a.b.dnssd.internal`)", true, /^$/],
  ["Host(`wiki.dnssd.internal`)", false, /^$/],
])("the rule %s, with mDNS %s, gets the warning %s", (rule, hasMdns, warning) => {
  const options = { proxyLabels: ["traefik"], hasMdns };
  const { problems } = runLabels({ "traefik.http.routers.wiki.rule": rule }, { options });
  expect(problems.join()).toMatch(warning);
});
