// What is answered in a shared domain, and what is made of the other party's answers.
import { expect, test } from "vitest";
import { DOCKER_SOURCE } from "../../src/docker/source.js";
import { MAX_WAITING, OUTAGE_MS, ZONE_WAIT_MS } from "../../src/server/forward/zone-wait.js";
import {
  encodeUint,
  Flag,
  makeRecord,
  Name,
  Rcode,
  rcodeName,
  Type,
  typeName,
} from "../../src/wire/index.js";
import { Catalog } from "../../src/zone/catalog.js";
import { addSharedDomains } from "../../src/zone/shared-domains.js";
import { claims, contribution, line, lines, newZone, records } from "../lab/zones.js";
import { askerOf } from "../server/asker.js";
import { answerWith, resolver, startForwarder } from "../server/forward/scripted.js";

const DOMAIN = Name.parse("example.com");
const inDomain = (text: string) => records(text, DOMAIN);
const short = (record) => line(record).replaceAll(".example.com.", "").replace("example.com.", "@");
const named = (id: string, text: string, fields = {}) =>
  contribution(id, "", { claims: claims(text, DOMAIN), ...fields });

const HELD = "wiki A 10.0.0.1\nblog A 10.0.0.2\n*.app A 10.0.0.3\na.deep A 10.0.0.4";
const SOA = inDomain("@ 900 SOA ns me 1 1 1 1 900");
const PUBLIC = {
  "wiki A": "wiki 900 A 198.51.100.1",
  "wiki AAAA": "wiki 900 AAAA 2001:db8::1",
  "wiki TXT": "wiki 900 TXT public",
  "blog TXT": "blog 900 CNAME cdn\ncdn 900 TXT cdn",
  "blog CNAME": "blog 900 CNAME cdn",
  "mail A": "mail 900 A 198.51.100.25",
  "@ MX": "@ 900 MX 10 wiki",
  "_acme-challenge.x.app TXT": "_acme-challenge.x.app 900 CNAME acme.\nacme. 900 TXT token",
  "www A": "www 900 CNAME wiki\nwiki 900 A 198.51.100.1",
  "www AAAA": "www 900 CNAME wiki\nwiki 900 AAAA 2001:db8::1",
  "www TXT": "www 900 CNAME wiki\nwiki 900 TXT public",
  "news TXT": "news 900 CNAME blog\nblog 900 CNAME cdn\ncdn 900 TXT cdn",
  "smtp A": "smtp 900 CNAME mail\nmail 900 A 198.51.100.25",
  "loop A": "loop 900 CNAME loop",
  "www CNAME": "www 900 CNAME wiki",
};

async function start(zone = newZone(named("web", HELD)), shared = ["example.com"]) {
  const upstream = await resolver(({ questions: [{ name, type }] }) => {
    const label = name.isWithin(DOMAIN) ? name.labels(DOMAIN).join(".") || "@" : "";
    const text = PUBLIC[`${label} ${typeName(type)}`];
    const additionals = inDomain(PUBLIC["wiki A"]);
    return [
      text ? { answers: inDomain(text), additionals } : { rcode: Rcode.NXDOMAIN, authorities: SOA },
    ];
  });
  const started = startForwarder({ resolvers: [upstream], zone, cacheMb: 1, shared });
  const gist = async (asked: string) => {
    const reply = await started.ask(asked.replace(" ", ".example.com ").replace("@.", ""));
    const ttls = reply.authorities.map(({ ttl }) => `SOA ${ttl}`);
    return [
      rcodeName(reply.rcode),
      ...[...reply.answers, ...reply.additionals].map(short),
      ...ttls,
    ].join(", ");
  };
  return { ...started, zone, upstream, gist };
}

test.each([
  ["wiki A", "NOERROR, wiki 60 A 10.0.0.1"],
  ["wiki AAAA", "NOERROR, SOA 5"],
  ["wiki HTTPS", "NOERROR, SOA 5"],
  ["wiki ANY", "NOERROR, wiki 60 A 10.0.0.1"],
  ["x.y.app A", "NOERROR, x.y.app 60 A 10.0.0.3"],
])("%s is answered without the resolver", async (asked, expected) => {
  const { gist, upstream } = await start();
  expect([await gist(asked), upstream.seen]).toEqual([expected, []]);
});

test.each([
  ["mail A", "NOERROR, mail 5 A 198.51.100.25"],
  ["@ MX", "NOERROR, @ 900 MX 10 wiki"],
  ["wiki TXT", 'NOERROR, wiki 900 TXT "public"'],
  ["wiki MX", "NOERROR, SOA 5"],
  ["x.app MX", "NOERROR, SOA 5"],
  ["deep A", "NOERROR, SOA 5"],
  ["blog TXT", "NOERROR, SOA 5"],
  ["blog CNAME", "NOERROR, SOA 5"],
  ["other A", "NXDOMAIN, SOA 5"],
  ["x.wiki A", "NXDOMAIN, SOA 5"],
  [
    "_acme-challenge.x.app TXT",
    'NOERROR, _acme-challenge.x.app 900 CNAME acme., acme. 900 TXT "token"',
  ],
])("%s is forwarded, and reads the same from the cache", async (asked, expected) => {
  const { gist, upstream } = await start();
  expect([await gist(asked), await gist(asked)]).toEqual([expected, expected]);
  expect(upstream.seen).toHaveLength(1);
});

test.each([
  ["www A", "NOERROR, www 5 CNAME wiki, wiki 5 A 10.0.0.1", 1],
  ["www AAAA", "NOERROR, www 5 CNAME wiki, SOA 5", 1],
  ["www TXT", 'NOERROR, www 900 CNAME wiki, wiki 900 TXT "public"', 2],
  ["news TXT", "NOERROR, news 900 CNAME blog, SOA 5", 2],
  ["smtp A", "NOERROR, smtp 5 CNAME mail, mail 5 A 198.51.100.25", 2],
  ["loop A", "SERVFAIL", 1],
])("the public alias %s ends as a query for its target does", async (asked, expected, queries) => {
  const { gist, upstream } = await start();
  expect([await gist(asked), await gist(asked)]).toEqual([expected, expected]);
  expect(upstream.seen).toHaveLength(queries);
});

test("a public alias above a held name is followed, though its target is not public", async () => {
  const { gist, upstream } = await start();
  const answers = inDomain("deep 900 CNAME wiki");
  upstream.script = () => [{ rcode: Rcode.NXDOMAIN, answers, authorities: SOA }];
  expect(await gist("deep A")).toBe("NOERROR, deep 5 CNAME wiki, wiki 5 A 10.0.0.1");
});

test("a resolver's failure is not taken for an alias", async () => {
  const { gist, upstream } = await start();
  upstream.script = () => [{ rcode: Rcode.SERVFAIL, answers: inDomain(PUBLIC["www CNAME"]) }];
  expect(await gist("www A")).toMatch(/^SERVFAIL/);
});

test("an alias that was itself asked for is served by the workers", async () => {
  const { ask } = await start();
  await ask("www.example.com CNAME");
  expect(await ask("www.example.com CNAME")).toMatchObject({ isFromWorker: true });
});

test.each(
  [[], ["internal"]].flatMap((shared) =>
    [
      ["web", "web 60 A 10.0.0.1"],
      ["out", "cdn.example. 60 A 198.51.100.1"],
      ["pc.lab", "pc.lab 60 A 198.51.100.1"],
      ["back", undefined],
    ].map(([target, last]) => ({ shared, target, last })),
  ),
)("a public alias to $target in the zone, sharing $shared", async ({ shared, target, last }) => {
  const own = "web A 10.0.0.1\nout CNAME cdn.example.\nback CNAME other.\nlab NS ns.example.";
  const upstream = await resolver((query) =>
    query.questions[0].name.equals(Name.parse("other"))
      ? [{ rcode: Rcode.NXDOMAIN, answers: records(`other. CNAME ${target}`) }]
      : answerWith("198.51.100.1")(query),
  );
  const zone = newZone(contribution("file", own));
  const { rcode, answers } = await startForwarder({ resolvers: [upstream], zone, shared }).ask(
    "other",
  );
  expect([rcodeName(rcode), lines(answers.slice(-1))[0]]).toEqual([
    last ? "NOERROR" : "SERVFAIL",
    last,
  ]);
});

test("an alias from another domain keeps its signature, and AD unless its target is held", async () => {
  const signature = (name: string, type: number) =>
    makeRecord(Name.parse(name), Type.RRSIG, 900, encodeUint(type, 2) + "\0".repeat(18));
  const target = [...inDomain(PUBLIC["mail A"]), signature("mail.example.com", Type.A)];
  const alias = [...inDomain("other. 900 CNAME mail"), signature("other", Type.CNAME)];
  const upstream = await resolver(({ questions: [{ name }] }) => [
    { flags: Flag.QR | Flag.AD, answers: name.isWithin(DOMAIN) ? target : [...alias, ...target] },
  ]);
  const zone = newZone();
  const { ask } = startForwarder({
    resolvers: [upstream],
    zone,
    cacheMb: 1,
    shared: ["example.com"],
  });
  const gist = async () => {
    const { flags, answers } = await ask("other", undefined, { edns: { dnssecOk: true } });
    return [
      flags & (Flag.AA | Flag.AD),
      ...answers.map(({ type, ttl }) => `${typeName(type)} ${ttl}`),
    ];
  };
  expect(await gist()).toEqual([Flag.AD, "CNAME 900", "RRSIG 900", "A 5", "RRSIG 5"]);
  zone.apply([named("mail", "mail A 10.0.0.8")]);
  expect(await gist()).toEqual([0, "CNAME 900", "RRSIG 900", "A 60"]);
});

test("a name that comes and goes overrides the cache, which keeps the real TTL", async () => {
  const { gist, zone, clock, upstream } = await start();
  await gist("mail A");
  zone.apply([named("one", "mail A 10.0.0.8"), named("two", "mail A 10.0.0.9")]);
  expect(await gist("mail A")).toMatch(/^NOERROR(, mail 60 A 10.0.0.[89]){2}$/);
  zone.apply([named("one", ""), named("two", "")]);
  clock.advance(800_000);
  expect([await gist("mail A"), upstream.seen.length]).toEqual([
    "NOERROR, mail 5 A 198.51.100.25",
    1,
  ]);
});

test("until Docker is listed, a public address is given for one second, and says why", async () => {
  const { ask, zone, clock, upstream } = await start();
  zone.expect(DOCKER_SOURCE);
  const asking = ask("mail.example.com");
  await clock.advanceAsync(ZONE_WAIT_MS - 1);
  expect(upstream.seen).toEqual([]);
  clock.advance(1);
  expect(await asking).toMatchObject({
    answers: [{ ttl: 1 }],
    edns: { options: [{ code: 15 }] },
  });
  expect(await ask("example.com MX")).toMatchObject({
    answers: [{ ttl: 900 }],
    edns: { options: [] },
  });
});

test("a query that is sent again shares the first one's wait, and a later one has none", async () => {
  const { gist, zone, clock } = await start();
  zone.expect(DOCKER_SOURCE);
  const first = gist("mail A");
  await clock.advanceAsync(ZONE_WAIT_MS / 2);
  const again = gist("mail A");
  await clock.advanceAsync(ZONE_WAIT_MS / 2);
  for (const answer of [await first, await again, await gist("mail A")])
    expect(answer).toMatch(/^NOERROR, mail 1 A/);
});

test("a name that a container takes while the resolver is asked gets its address", async () => {
  const { gist, zone } = await start(newZone());
  const asking = [gist("late A"), gist("wiki A")];
  zone.apply([named("web", "late A 10.0.0.9\nwiki A 10.0.0.1")]);
  expect(await Promise.all(asking)).toEqual([
    "NOERROR, late 60 A 10.0.0.9",
    "NOERROR, wiki 60 A 10.0.0.1",
  ]);
});

test("in a long outage, public names no longer wait for Docker", async () => {
  const { gist, zone, clock } = await start();
  zone.expect(DOCKER_SOURCE);
  clock.advance(OUTAGE_MS);
  expect([await gist("mail A"), await gist("nope A")]).toEqual([
    expect.stringMatching(/^NOERROR, mail 1 A/),
    "SERVFAIL",
  ]);
});

test("only so many queries wait for Docker, and each ends its wait when its name is held", async () => {
  const { ask, zone, clock } = await start(newZone());
  zone.expect(DOCKER_SOURCE);
  const waiting = Array.from({ length: MAX_WAITING }, () => ask("wiki.example.com"));
  expect((await ask("nope.example.com")).rcode).toBe(Rcode.SERVFAIL);
  zone.apply([named("web", HELD)]);
  await clock.advanceAsync(100);
  const answers = (await Promise.all(waiting)).flatMap(({ answers }) => answers.map(short));
  expect(new Set(answers)).toEqual(new Set(["wiki 60 A 10.0.0.1"]));
});

test("the zone may lie below a shared domain, and no name above either is denied", async () => {
  const held = claims("web A 10.0.0.1\nwiki.internal. A 10.0.0.2\nwiki.home.lan. A 10.0.0.3");
  const { ask } = await start(newZone(contribution("web", "", { claims: held })), [
    "internal",
    "home.lan",
  ]);
  expect(lines((await ask("web.dnssd.internal")).answers)).toEqual(["web 60 A 10.0.0.1"]);
  expect(lines((await ask("wiki.internal")).answers)).toEqual(["wiki.internal. 60 A 10.0.0.2"]);
  expect(await ask("nope.dnssd.internal")).toMatchObject({
    rcode: Rcode.NXDOMAIN,
    isFromWorker: true,
  });
  for (const name of ["internal", "home.lan", "lan"])
    expect((await ask(name)).rcode).toBe(Rcode.NOERROR);
  expect(await ask("other.lan")).toMatchObject({
    rcode: Rcode.NXDOMAIN,
    authorities: [{ ttl: 900 }],
  });
});

test("a CNAME from the zone to a held name leads to the held address", async () => {
  const file = contribution("file", "docs CNAME wiki.example.com.", { kind: "file" });
  const { ask } = await start(newZone(file, named("web", HELD)));
  expect((await ask("docs.dnssd.internal")).answers.map(short)).toEqual([
    "docs 60 CNAME wiki",
    "wiki 60 A 10.0.0.1",
  ]);
});

test("without forwarding, held addresses are answered, and all else is refused", () => {
  const zone = newZone(named("web", HELD));
  const catalog = new Catalog(zone);
  addSharedDomains(catalog, zone, [DOMAIN]);
  const { ask } = askerOf(catalog);
  expect(ask("wiki.example.com.", "A")).toMatchObject({
    flags: Flag.QR | Flag.AA,
    answers: { length: 1 },
  });
  expect(ask("wiki.example.com.", "MX").rcode).toBe(Rcode.REFUSED);
  expect(ask("mail.example.com.", "A").rcode).toBe(Rcode.REFUSED);
});
