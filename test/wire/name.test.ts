import fc from "fast-check";
import { expect, test } from "vitest";
import { formatAddress, Name, parseAddress, reverseName } from "../../src/wire/index.js";
import { anyName } from "./arbitraries.js";

test("RFC 6763 §4.3: an instance with a dot, a space and UTF-8 is one label", () => {
  const name = Name.parse("_http._tcp").prepend("Café v1.2");
  expect(name.toString()).toBe("Caf\\195\\169\\032v1\\.2._http._tcp.");
  expect(name.labels()).toHaveLength(3);
  expect(Name.parse("Café\\ v1\\.2._http._tcp.").wire).toBe(name.wire);
});

test("any name reads back from its text", () => {
  fc.assert(fc.property(anyName, (name) => Name.parse(name.toString()).wire === name.wire));
});

test("RFC 4343: only A to Z have a case", () => {
  expect(Name.parse("WEB.Example").equals(Name.parse("web.example."))).toBe(true);
  expect(Name.parse("\\192").equals(Name.parse("\\224"))).toBe(false);
});

test.each([
  ["web.h1.zone", true],
  ["H1.zone", true],
  ["xh1.zone", false],
  ["x\\002h1.zone", false], // ends in the same bytes, but not at a label's start
  ["zone", false],
])("%s within h1.zone is %s", (name, expected) => {
  expect(Name.parse(name).isWithin(Name.parse("h1.zone"))).toBe(expected);
});

test.each([
  ["a..b", /empty label/],
  ["", /empty label/],
  ["x".repeat(64), /64 bytes/],
  [`${"x".repeat(63)}.`.repeat(3) + "x".repeat(62), /256 bytes/],
  ["a\\25", /bad escape/],
  ["a\\256", /bad escape/],
  ["a\\", /bad escape/],
])("%j is refused", (text, reason) => {
  expect(() => Name.parse(text)).toThrow(reason);
});

test.each([
  ["2001:DB8:0:0:1:0:0:1", "2001:db8::1:0:0:1"],
  ["::1.2.3.4", "::102:304"],
  ["fe80::1%eth0", "fe80::1"],
])("the address %s is %s", (text, expected) => {
  expect(formatAddress(parseAddress(text))).toBe(expected);
});

test("reverse names", () => {
  expect(reverseName("192.0.2.1").toString()).toBe("1.2.0.192.in-addr.arpa.");
  expect(reverseName("2001:db8::1").toString()).toBe(
    `1.${"0.".repeat(23)}8.b.d.0.1.0.0.2.ip6.arpa.`,
  );
});
