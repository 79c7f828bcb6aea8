import { getServers } from "node:dns";
import { codeOf, messageOf, UserError } from "../platform/errors.js";
import { type Endpoint, formatEndpoint, parseServer } from "../transport/endpoint.js";
import { explainFailure } from "../transport/failure.js";
import {
  type ByteString,
  formatRecord,
  type Name,
  type ResourceRecord,
  targetOf,
  Type,
} from "../wire/index.js";
import type { Problem } from "../platform/problem.js";
import { variableOf } from "../platform/setting.js";
import { dsRecord, isDsOf, type SigningKey } from "../zone/dnssec/keys.js";
import type { Zone } from "../zone/zone.js";
import type { CheckPart, CheckSection } from "../daemon/part.js";
import type { Flags } from "../settings/load.js";
import { servedKeysProblem } from "./delegation-ds.js";
import { referralProblems, ownServerProblems } from "./delegation-problems.js";
import {
  DelegationTracer,
  type NameServer,
  nameServersIn,
  type Referral,
  unresolved,
} from "./delegation-tracer.js";

/** The check behind `--delegation [resolver]`: does the parent zone lead resolvers to this zone? */
export function delegationCheck({ delegation }: Flags): CheckPart {
  const resolvers = readResolvers(typeof delegation === "string" ? [delegation] : getServers());
  return async ({ clock, settings: { dnssecKey: keys = [], fleetUrl } }, zone) => {
    if (fleetUrl && ![...zone.contributions()].some(({ hosts }) => hosts)) {
      const reason = "it was not checked, as the fleet's name servers are not known";
      const fix = "run the check again when the fleet's database can be read";
      return [{ title: "Delegation", lines: [], problems: [{ severity: "warning", reason, fix }] }];
    }
    const { apex } = zone;
    const tracer = new DelegationTracer(resolvers, clock);
    const wanted = [...parentRecords(zone), ...keys.map(({ dnskey }) => dsRecord(apex, dnskey))];
    const own = nameServersIn(wanted, apex);
    const { referrals, ...parent } = await askParent(tracer, apex, resolvers);
    // Without a delegation, it still helps to know whether one would work.
    const delegated = referrals.find(({ servers }) => servers.length > 0)?.servers ?? own;
    const ds = referrals.flatMap((referral) => referral.ds ?? []);
    const judgeKeys = (served: readonly ByteString[]): Problem | undefined =>
      servedKeysProblem(apex, keys, ds, served);
    const tests = await Promise.all(
      delegated.map((each) => testServer(tracer, apex, each, judgeKeys)),
    );
    const served = tests.flatMap((test) => test.served);
    const lines = [
      "The parent zone should hold:",
      ...wanted.map((record) => `  ${formatRecord(record)}`),
      ...[parent, ...tests].flatMap((each) => each.lines),
    ];
    const problems = [
      ...ownServerProblems(apex, own, fleetUrl !== undefined),
      ...referralProblems(apex, own, referrals, keys, served),
      ...[parent, ...tests].flatMap((each) => each.problems),
    ];
    if (problems.length === 0) lines.push(verdict(apex, keys, referrals));
    return [{ title: "Delegation", lines, problems }];
  };
}

/** During a change of key, one of the DS records is enough, and the user must see which it is. */
function verdict(apex: Name, keys: readonly SigningKey[], referrals: readonly Referral[]): string {
  const missing = keys.filter(({ dnskey }) =>
    referrals.some(({ ds = [] }) => !ds.some((each) => isDsOf(each, apex, dnskey))),
  );
  return missing.length === 0
    ? "The parent zone holds all of these records."
    : `The delegation works, but the parent has no DS for key ${missing.map(({ tag }) => tag).join(" or ")}. Keep the key that it has.`;
}

type Findings = Omit<CheckSection, "title">;

function readResolvers(texts: readonly string[]): Endpoint[] {
  try {
    return texts.map((text) => parseServer(text.trim()));
  } catch (error) {
    throw new UserError(`--delegation takes a resolver: ${messageOf(error)}`, 2);
  }
}

/** The zone's NS records, and the addresses of the servers that are inside it. */
function parentRecords({ tree, apex }: Zone): ResourceRecord[] {
  const ns = tree.records(apex, Type.NS);
  const glue = ns.flatMap((record) =>
    [Type.A, Type.AAAA].flatMap((type) => tree.records(targetOf(record), type)),
  );
  return [...ns, ...glue];
}

async function askParent(
  tracer: DelegationTracer,
  apex: Name,
  resolvers: readonly Endpoint[],
): Promise<Findings & { referrals: Referral[] }> {
  const referrals: Referral[] = [];
  const problems: Problem[] = [];
  try {
    const { zone, servers } = await tracer.findParent(apex);
    if (servers.length === 0) throw new Error(`it gives no name servers for ${zone.toString()}`);
    const results = await Promise.allSettled(servers.map((each) => tracer.referral(each, apex)));
    for (const result of results) if (result.status === "fulfilled") referrals.push(result.value);
    for (const [index, result] of results.entries()) {
      if (result.status === "fulfilled") continue;
      problems.push({
        severity: referrals.length > 0 ? "warning" : "error",
        subject: servers[index]?.name.toString(),
        reason: `this server of the parent zone could not be asked: ${explainFailure(result.reason)}`,
        fix: "run the check from a host that can reach it on port 53",
      });
    }
    const asked = referrals.map(({ from }) => `Asked ${from}, a server of ${zone.toString()}`);
    return { referrals, problems, lines: asked };
  } catch (error) {
    problems.push({
      severity: "error",
      subject: resolvers.map(formatEndpoint).join(", "),
      reason: `this resolver cannot find the parent zone: ${explainFailure(error)}`,
      fix: "name a resolver, or the parent's own server, as in --delegation 192.0.2.53",
    });
    return { referrals, problems, lines: [] };
  }
}

async function testServer(
  tracer: DelegationTracer,
  apex: Name,
  server: NameServer,
  judgeKeys: (served: readonly ByteString[]) => Problem | undefined,
): Promise<Findings & { served: ByteString[] }> {
  const { name, addresses, lookupFailure } = await tracer.withAddresses(server);
  const attempts = addresses.flatMap((address) =>
    (["udp", "tcp"] as const).map((transport): Promise<string | Problem> => {
      const subject = `${name.toString()} (${address})`;
      return tracer.expectAuthority(address, transport, apex).then(
        () => `${subject} serves the zone over ${transport.toUpperCase()}`,
        (error: unknown) => ({ subject, ...serverProblem(error, transport.toUpperCase()) }),
      );
    }),
  );
  // A server that does not answer is reported by the attempts above.
  const keySets = await Promise.all(
    addresses.map((address) => tracer.keysAt(address, apex).catch(() => undefined)),
  );
  const results = await Promise.all(attempts);
  for (const [at, keys] of keySets.entries()) {
    const problem = keys && judgeKeys(keys);
    if (problem) results.push({ ...problem, subject: `${name.toString()} (${addresses[at]})` });
  }
  // A server inside the zone that has no address is a fault of the zone or of the glue.
  if (addresses.length === 0 && !name.isWithin(apex)) {
    const [reason, fix] = lookupFailure
      ? [unresolved(lookupFailure), "name a resolver that knows it, as in --delegation 192.0.2.53"]
      : ["this name server has no address", "give it an A or AAAA record"];
    results.push({ severity: "error", subject: name.toString(), reason, fix });
  }
  return {
    lines: results.filter((each) => typeof each === "string"),
    problems: results.filter((each) => typeof each !== "string"),
    served: keySets.flatMap((keys) => keys ?? []),
  };
}

function serverProblem(error: unknown, transport: string): Problem {
  if (codeOf(error) === "ENETUNREACH" || codeOf(error) === "EADDRNOTAVAIL") {
    const reason = `it was not tried over ${transport}, as there is no route to it from here`;
    return { severity: "warning", reason, fix: "run the check from a host that has one" };
  }
  return {
    severity: "error",
    reason: `it does not serve the zone over ${transport}: ${explainFailure(error)}`,
    fix: `have ddnssd answer on port 53/${transport.toLowerCase()} of that address (${variableOf("listen")}, -p for a container), and open the firewall`,
  };
}
