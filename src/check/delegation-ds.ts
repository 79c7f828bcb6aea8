// Compares the DS records at the parent with the zone's keys, here and on each server. Pure.
import type { Problem } from "../platform/problem.js";
import { variableOf } from "../platform/setting.js";
import { type ByteString, decodeUint, type Name, type ResourceRecord } from "../wire/index.js";
import { isDsOf, type SigningKey } from "../zone/dnssec/keys.js";

/** What is wrong with one parent server's DS records, if anything. The zone's servers have `served`. */
export function dsProblem(
  apex: Name,
  keys: readonly SigningKey[],
  atParent: readonly ResourceRecord[] | undefined,
  served: readonly ByteString[] = [],
): Problem | undefined {
  if (!atParent) {
    if (keys.length === 0) return undefined;
    const reason = "the parent does not answer a query for the DS record";
    return { severity: "warning", reason, fix: "see that the parent's server supports DNSSEC" };
  }
  if (atParent.length === 0) {
    if (keys.length === 0) return undefined;
    const reason = "the parent has no DS record, so resolvers do not check the zone's signatures";
    // With the DS in place, validators reject every server that does not sign.
    const fix = "once every name server has the key, make the parent zone hold the DS record above";
    return { severity: "warning", reason, fix };
  }
  if (keys.length === 0) {
    // A check from outside is often run without the private key, while the daemon does sign.
    return {
      severity: "error",
      reason:
        "the parent has a DS record, but with these settings the zone is not signed, and validating resolvers would reject it",
      fix: `if the daemon has ${variableOf("dnssecKey")}, keep the DS record, and check it where that is set; otherwise give the daemon that key, or remove the DS record from the parent`,
    };
  }
  const strays = atParent.filter((ds) => !keys.some(({ dnskey }) => isDsOf(ds, apex, dnskey)));
  if (strays.length === 0) return undefined;
  const tags = [...new Set(strays.map(({ data }) => decodeUint(data.slice(0, 2))))].sort();
  const isInUse = strays.some((ds) => served.some((key) => isDsOf(ds, apex, key)));
  if (isInUse && strays.length === atParent.length) {
    return {
      severity: "error",
      reason: `the servers sign with the key that the parent's DS names, ${tags.join(", ")}, but these settings have another, with which validating resolvers would reject the zone`,
      fix: `keep the DS record, and put the servers' key in ${variableOf("dnssecKey")}`,
    };
  }
  const isMistyped = tags.every((tag) => keys.some((key) => key.tag === tag));
  const fault = isMistyped ? "with a wrong digest or algorithm" : "which does not sign the zone";
  const reason = `the parent has a DS record for key ${tags.join(", ")}, ${fault}`;
  if (strays.length < atParent.length)
    return { severity: "warning", reason, fix: "remove that DS record from the parent" };
  return {
    severity: "error",
    reason: `${reason}, so validating resolvers reject the zone`,
    fix: "replace it at the parent with the DS record above",
  };
}

/** What is wrong with the keys that one of the zone's servers has, if anything. */
export function servedKeysProblem(
  apex: Name,
  keys: readonly SigningKey[],
  atParent: readonly ResourceRecord[],
  served: readonly ByteString[],
): Problem | undefined {
  const fix = `give every ddnssd host the same ${variableOf("dnssecKey")}, and see that each secondary has the latest serial`;
  const missing = keys.filter(({ dnskey }) => !served.includes(dnskey)).map(({ tag }) => tag);
  // This server has the right keys, so a DS that names none of them is the parent's fault.
  if (keys.length > 0 && missing.length === 0) return undefined;
  if (atParent.length > 0 && !atParent.some((ds) => served.some((key) => isDsOf(ds, apex, key)))) {
    const reason =
      "it has no key that the parent's DS names, so validating resolvers reject its answers";
    return { severity: "error", reason, fix };
  }
  if (missing.length === 0) return undefined;
  return { severity: "warning", reason: `it does not sign with key ${missing.join(", ")}`, fix };
}
