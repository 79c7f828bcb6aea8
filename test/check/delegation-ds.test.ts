// Who is blamed when the parent's DS records and the zone's keys differ.
import { expect, test } from "vitest";
import { dsProblem, servedKeysProblem } from "../../src/check/delegation-ds.js";
import { dsRecord, parseSigningKeys } from "../../src/zone/dnssec/keys.js";
import { APEX } from "../lab/zones.js";
import { newKeyPem } from "../zone/dnssec/signed-zone.js";

const [key] = parseSigningKeys(newKeyPem());
let [other] = parseSigningKeys(newKeyPem());
while (other.tag === key.tag) [other] = parseSigningKeys(newKeyPem());
const right = dsRecord(APEX, key.dnskey);
const mistyped = { ...right, data: right.data.slice(0, 4).padEnd(right.data.length, "x") };

test.each([
  ["a mistyped DS", mistyped, `key ${key.tag}, with a wrong digest or algorithm`],
  ["another key's DS", dsRecord(APEX, other.dnskey), `key ${other.tag}, which does not sign`],
])("%s is the parent's fault, and not that of a server with the key", (_, ds, reason) => {
  expect(dsProblem(APEX, [key], [ds])).toEqual({
    severity: "error",
    reason: expect.stringContaining(reason),
    fix: "replace it at the parent with the DS record above",
  });
  expect(servedKeysProblem(APEX, [key], [ds], [key.dnskey])).toBeUndefined();
});

test("a server without the key of a right DS is at fault, also if the check has no key", () => {
  for (const keys of [[key], []])
    expect(servedKeysProblem(APEX, keys, [right], [other.dnskey]).severity).toBe("error");
});

test("a DS that the servers' key matches is kept, whatever key the check is given", () => {
  expect(dsProblem(APEX, [other], [right], [key.dnskey]).fix).toMatch(/^keep the DS record/);
});

test("the first DS is to wait until every server has the key", () => {
  expect(dsProblem(APEX, [key], []).fix).toMatch(/^once every name server has the key/);
});
