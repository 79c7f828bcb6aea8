// Step 3: this machine's resolver gives what the daemon gives. If it does not, the resolver is
// also asked for the zone's SOA, which shows whether it reaches ddnssd at all:
//
//   For the name it gives      For the SOA         So
//   no reply                                       it is down, or its forwarder is
//   SERVFAIL                   the same, until CD  its DNSSEC validation rejects the zone
//   an empty answer            ddnssd's            it has a rebind filter, if the address is private
//   NXDOMAIN or another value  ddnssd's            it has an old answer, or a record of its own
//   anything                   another, or none    it does not send the zone to ddnssd
//
// A container on the host's network has a resolv.conf from Docker, which may be an old copy of the
// host's, or come from `dns` in daemon.json. There, a resolver on the host's loopback is preferred.
import { getServers } from "node:dns";
import { isIPv6 } from "node:net";
import { serverReasonOf } from "../../client/unicast/reply.js";
import type { Clock } from "../../platform/clock.js";
import type { Fault } from "../../platform/problem.js";
import { ask } from "../../transport/ask.js";
import {
  type Endpoint,
  formatEndpoint,
  isLoopback,
  isUnspecified,
  parseEndpoint,
} from "../../transport/endpoint.js";
import { explainFailure } from "../../transport/failure.js";
import { inNetworks, parseNetwork } from "../../transport/network.js";
import { addressesOf, readInterfaces, readTable, tableHexOf } from "../../transport/interfaces.js";
import { ownContainerId } from "../../transport/own-network.js";
import { PRIVATE_NETWORKS } from "../../transport/private-addresses.js";
import {
  addressOf,
  Class,
  Flag,
  isAddress,
  leastTtl,
  LOCAL,
  type Message,
  type Name,
  Rcode,
  rcodeName,
  type ResourceRecord,
  soaOf,
  Type,
} from "../../wire/index.js";
import { HOSTS_PATH, inHostsFile, LOOKUP_MS, lookUp } from "./system-lookup.js";
import { listed, type Step } from "./trail.js";

/** What dnsmasq's `stop-dns-rebind` and the usual `private-address` lines of Unbound drop. */
const FILTERED = [
  ...PRIVATE_NETWORKS,
  // "This network", and the ranges for documentation (RFC 5737).
  ...["0.0.0.0/8", "192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24"].map(parseNetwork),
];
const FLUSH = "clear its cache: resolvectl flush-caches, or restart it";
/** Those that `ddnssd setup` works with: systemd-resolved, and NetworkManager's dnsmasq. */
const STUB_RESOLVERS = ["127.0.0.53", "127.0.0.1"].map((text) => parseEndpoint(text));

export interface ResolverQuestion {
  readonly name: Name;
  /** Empty if any address will do, as for an alias of a public name. */
  readonly addresses: readonly string[];
  /** The zone or the shared domain, which the resolver must send to ddnssd. */
  readonly domain: Name;
  readonly soa: ResourceRecord | undefined;
  /** Where ddnssd listens. With none, a mirror serves the name. */
  readonly servers: readonly Endpoint[];
  /** The host's addresses on the engine's bridges. */
  readonly bridges: readonly string[];
  readonly clock: Clock;
}

/** One resolver's replies. */
interface Replies {
  readonly forName: Message;
  /** With checking disabled, so that it also comes from a resolver that cannot validate it. */
  readonly forSoa: Message | undefined;
  readonly unchecked: Message | undefined;
}

type Lookup = Step & { readonly addresses: readonly string[] };

export async function askResolver(question: ResolverQuestion): Promise<Lookup> {
  const isMulticast = question.name.isBelow(LOCAL) && question.domain.equals(LOCAL);
  // The system asks the next resolver only if the first does not answer.
  const [resolver] = isMulticast ? [] : getServers().map((text) => parseEndpoint(text));
  if (!resolver || isLoopback(resolver.address) || ownContainerId() === undefined)
    return askSystem(question, resolver, isMulticast);

  const stub = findStubResolver(question);
  if (stub) return askStub(stub, question);
  const { fault, addresses } = await askSystem(question, resolver, isMulticast);
  const line = `The resolver that Docker gave this container gives ${listed(addresses) || "no address"}. To try the host's own, run there: getent hosts ${question.name.toPlainString()}`;
  const unless = "unless that command gives the address";
  return { line, addresses, fault: fault && { ...fault, fix: `${unless}, ${fault.fix}` } };
}

/** The table of sockets is read, since on a busy machine a late reply would look like no resolver. */
function findStubResolver({ servers }: ResolverQuestion): Endpoint | undefined {
  const bound = new Set(readTable("/proc/net/udp").map(([, local]) => local));
  const isDaemon = (stub: Endpoint): boolean =>
    servers.some((server) => formatEndpoint(server) === formatEndpoint(stub));
  return STUB_RESOLVERS.find(
    (stub) => bound.has(`${tableHexOf(stub.address)}:0035`) && !isDaemon(stub),
  );
}

async function askStub(stub: Endpoint, question: ResolverQuestion): Promise<Lookup> {
  const { addresses, fault } = await diagnose(stub, question);
  const line = `This machine's resolver at ${stub.address} gives ${listed(addresses) || "no address"}.`;
  return { line, addresses, fault: areRight(addresses, question) ? undefined : fault };
}

/** Looks the name up as programs do. `resolver` is asked only to explain a failure. */
async function askSystem(
  question: ResolverQuestion,
  resolver: Endpoint | undefined,
  isMulticast: boolean,
): Promise<Lookup> {
  const host = question.name.toPlainString();
  const done = new AbortController();
  const diagnosis = resolver && diagnose(resolver, question, done.signal);
  const addresses = await lookUp(host);
  const line = `This machine's resolver gives ${listed(addresses) || "no address"}.`;
  if (areRight(addresses, question)) {
    done.abort();
    return { line, addresses };
  }

  const found = (await diagnosis)?.fault;
  const overrides = inHostsFile(host).filter((address) => !areRight([address], question));
  if (overrides.length > 0) {
    const reason = `it gives ${host} the address ${listed(overrides)}, and comes before DNS`;
    const fault = { subject: HOSTS_PATH, reason, fix: `remove ${host} from that file` };
    return { line, addresses, fault };
  }
  return { line, addresses, fault: found ?? (isMulticast ? NO_MULTICAST : NO_DNS) };
}

function areRight(addresses: readonly string[], { addresses: wanted }: ResolverQuestion): boolean {
  const isWanted = (address: string): boolean => wanted.length === 0 || wanted.includes(address);
  return addresses.length > 0 && addresses.every(isWanted);
}

const NO_MULTICAST: Fault = {
  reason: "this machine gets no answer by multicast DNS",
  fix: "on Linux, install avahi-daemon and libnss-mdns; let UDP port 5353 through the firewall; or, off the LAN, use a ddnssd with MDNS and FORWARD as the resolver",
};
const NO_DNS: Fault = {
  subject: "/etc/nsswitch.conf",
  reason: "programs do not get what the resolver in /etc/resolv.conf answers",
  fix: 'see that its line "hosts:" reaches "dns", and clear the cache of nscd if that runs',
};

/** What one resolver gives, and what is wrong with that. It never rejects. */
async function diagnose(
  resolver: Endpoint,
  question: ResolverQuestion,
  signal?: AbortSignal,
): Promise<Omit<Lookup, "line">> {
  const { name, addresses, domain, clock } = question;
  const send = async (name: Name, type: number, flags = 0): Promise<Message> => {
    const query = {
      questions: [{ name, type, class: Class.IN }],
      flags: Flag.RD | flags,
      edns: {},
    };
    const limits = { clock, signal, timeoutMs: LOOKUP_MS, resendAtMs: [LOOKUP_MS / 2] };
    return (await ask(resolver, query, limits)).message;
  };
  const type = addresses.length > 0 && addresses.every(isIPv6) ? Type.AAAA : Type.A;
  const subject = `the resolver ${resolver.port === 53 ? resolver.address : formatEndpoint(resolver)}`;
  try {
    const [forName, unchecked, forSoa] = await Promise.all([
      send(name, type),
      send(name, type, Flag.CD).catch(() => undefined),
      send(domain, Type.SOA, Flag.CD).catch(() => undefined),
    ]);
    const fault = explain({ forName, unchecked, forSoa }, resolver, question);
    const given = forName.answers.filter(isAddress).map(addressOf);
    return { addresses: given, fault: fault && { subject, ...fault } };
  } catch (error) {
    const reason = `it does not answer (${explainFailure(error)})`;
    const fix = `start it, or name one that runs in /etc/resolv.conf; if it runs, ${routeFix(resolver, question)}`;
    return { addresses: [], fault: { subject, reason, fix } };
  }
}

function explain(
  { forName, unchecked, forSoa }: Replies,
  resolver: Endpoint,
  question: ResolverQuestion,
): Fault | undefined {
  const { addresses: wanted, soa } = question;
  const domain = question.domain.toPlainString();
  const records = forName.answers.filter(isAddress);
  const got = records.map(addressOf);
  if (got.length > 0 && got.every((address) => wanted.includes(address))) return undefined;

  if (forName.rcode === Rcode.SERVFAIL && unchecked?.answers.some(isAddress)) {
    return {
      reason: `its DNSSEC validation rejects the answers for ${domain}`,
      fix: `exempt the domain, as with Unbound's domain-insecure: "${domain}"; for a signed zone, see ddnssd check --delegation`,
    };
  }
  const reachesDaemon = soa && forSoa?.answers.some((record) => isSameZone(record, soa));
  const isEmpty = forName.rcode === Rcode.NOERROR && got.length === 0;
  // In a shared domain, an SOA beside the empty answer shows that it is the public one.
  const mayReach = soa ? reachesDaemon : !forName.authorities.some(({ type }) => type === Type.SOA);
  if (isEmpty && mayReach && wanted.some((address) => inNetworks(FILTERED, address))) {
    return {
      reason: "it drops answers with private addresses (a rebind filter)",
      fix: `exempt ${domain}: rebind-domain-ok=/${domain}/ in dnsmasq or Pi-hole, private-domain: "${domain}" in Unbound, or the router's list of exceptions`,
    };
  }
  const says = serverReasonOf(forName);
  const gives =
    (listed(got) || (isEmpty ? "no address" : rcodeName(forName.rcode))) +
    (says ? ` (${says})` : "");
  if (got.some(isUnspecified) || /^(Blocked|Censored|Filtered)/.test(says ?? ""))
    return {
      reason: `it blocks this name, and answers ${gives}`,
      fix: "add the name to its allowlist",
    };
  if (!reachesDaemon) {
    const orOld = soa ? "" : ", or has an old answer";
    const orFlush = soa ? "" : `; if it does, ${FLUSH}`;
    return {
      reason: `it does not send ${domain} to ddnssd${orOld}, and answers ${gives}`,
      fix: routeFix(resolver, question) + orFlush,
    };
  }
  if (wanted.length === 0 && got.length === 0) {
    const reason = `it finds no address for the name that this alias leads to, and answers ${gives}`;
    return { reason, fix: "correct the CNAME record, or give that name an address" };
  }
  // dnsmasq passes on the AA of the server that it asked, but not from its cache, and gives its
  // own records a TTL of 0.
  if (got.length > 0 && forName.flags & Flag.AA && leastTtl(records) === 0) {
    const reason = `it has a record of its own for this name, and answers ${gives}`;
    return { reason, fix: "remove the name from its local records, such as its /etc/hosts" };
  }
  const lasting = [...records, ...forName.authorities];
  const wait = lasting.length > 0 ? `wait ${leastTtl(lasting)} s` : "wait";
  return {
    reason: `it has an old answer, ${gives}`,
    fix: `${wait}, or ${FLUSH}; if the answer stays, remove the name from its local records`,
  };
}

/** The serial may differ, as the resolver may have kept the SOA for a while. */
function isSameZone(record: ResourceRecord, soa: ResourceRecord): boolean {
  if (record.type !== Type.SOA || !record.name.equals(soa.name)) return false;
  return soaOf(record).primary.equals(soaOf(soa).primary);
}

function routeFix(resolver: Endpoint, { domain, soa, servers, bridges }: ResolverQuestion): string {
  if (servers.length === 0) return "see with ddnssd sync --dry-run whether the mirror has the name";
  // A shared domain has no SOA at ddnssd, and `setup` sends only the zone.
  if (!soa) {
    const onLan = servers.find(({ address }) => !isLoopback(address) && !bridges.includes(address));
    return onLan
      ? `have the LAN's resolver ${sendFix(domain, onLan)}`
      : "have ddnssd listen on the LAN, and the LAN's resolver send it the domain";
  }
  const setup = "run the script that ddnssd setup prints";
  const server = servers.find(({ address }) => canReach(resolver.address, address, bridges));
  // systemd-resolved has no such line.
  if (!server || resolver.address === "127.0.0.53") return setup;
  return `have it ${sendFix(domain, server)}; or, for this machine alone, ${setup}`;
}

/** A resolver on another machine can reach neither loopback nor the engine's bridges. */
function canReach(resolver: string, server: string, bridges: readonly string[]): boolean {
  if (isLoopback(resolver)) return true;
  if (!bridges.includes(server)) return !isLoopback(server);
  return [...bridges, ...addressesOf(readInterfaces())].includes(resolver);
}

function sendFix(domain: Name, server: Endpoint): string {
  const line = `server=/${domain.toPlainString()}/${server.address}${server.port === 53 ? "" : `#${server.port}`}`;
  return `send the domain to ${formatEndpoint(server)}, as with ${line} in dnsmasq or Pi-hole`;
}
