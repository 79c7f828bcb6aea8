// Compares a parent's referral with what the zone says of itself. Pure.
import { isLoopback } from "../transport/endpoint.js";
import type { ByteString, Name } from "../wire/index.js";
import type { Problem } from "../platform/problem.js";
import { variableOf } from "../platform/setting.js";
import type { SigningKey } from "../zone/dnssec/keys.js";
import { dsProblem } from "./delegation-ds.js";
import type { NameServer, Referral } from "./delegation-tracer.js";

const NAMESERVERS = variableOf("nameservers");
const UPDATE_PARENT = "make the parent zone hold the records above";

const namesOf = (servers: readonly NameServer[]): string =>
  servers.map(({ name }) => name.toString().toLowerCase()).join(", ");

/** What would keep any delegation to the zone's own name servers from working. */
export function ownServerProblems(
  apex: Name,
  own: readonly NameServer[],
  isInFleet: boolean,
): Problem[] {
  const configure = `set ${variableOf("hostIpAddress")}, or name other servers in ${NAMESERVERS}`;
  return own
    .filter(({ name, addresses }) => name.isWithin(apex) && addresses.every(isLoopback))
    .map(({ name, addresses }) => ({
      severity: "error",
      subject: name.toString(),
      reason: "this name server has no address that another host can reach",
      // A host's address leaves the zone with the host.
      fix:
        isInFleet && addresses.length === 0
          ? `if that host is not listed under Fleet, start it, and keep its address at the parent; otherwise ${configure}`
          : configure,
    }));
}

/** Compares each referral with the zone. Servers that have the same fault share one problem. */
export function referralProblems(
  apex: Name,
  own: readonly NameServer[],
  referrals: readonly Referral[],
  keys: readonly SigningKey[] = [],
  served: readonly ByteString[] = [],
): Problem[] {
  const problems = new Map<string, Problem>();
  for (const { from, servers, ds } of referrals) {
    const aboutDs = servers.length > 0 ? dsProblem(apex, keys, ds, served) : undefined;
    for (const problem of [...compare(apex, own, servers), ...(aboutDs ? [aboutDs] : [])]) {
      const subject = [problems.get(problem.reason)?.subject, from].filter(Boolean).join(", ");
      problems.set(problem.reason, { ...problem, subject });
    }
  }
  return [...problems.values()];
}

function* compare(
  apex: Name,
  own: readonly NameServer[],
  delegated: readonly NameServer[],
): Generator<Problem> {
  if (delegated.length === 0) {
    const fix = `${UPDATE_PARENT}; or, for a private zone, give your resolvers a stub zone instead`;
    yield { severity: "error", reason: `the parent does not delegate ${apex.toString()}`, fix };
    return;
  }
  if (namesOf(delegated) !== namesOf(own)) {
    const reason = `the parent names ${namesOf(delegated)} but the zone names ${namesOf(own)}`;
    yield { severity: "warning", reason, fix: `${UPDATE_PARENT}, or set ${NAMESERVERS}` };
  }
  // RFC 9471: only a server inside the zone needs glue.
  for (const { name, addresses: glue } of delegated.filter((each) => each.name.isWithin(apex))) {
    const right = own.find((each) => each.name.equals(name))?.addresses ?? [];
    if (glue.length === 0) {
      const reason = `the parent has no address (glue) for ${name.toString()}`;
      yield { severity: "error", reason, fix: UPDATE_PARENT };
    } else if (right.length > 0 && glue.join() !== right.join()) {
      const isStale = glue.some((address) => !right.includes(address));
      const reason = `the parent has ${name.toString()} at ${glue.join(", ")} but the zone has it at ${right.join(", ")}`;
      yield { severity: isStale ? "error" : "warning", reason, fix: UPDATE_PARENT };
    }
  }
}
