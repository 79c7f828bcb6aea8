import dnsPacket from "dns-packet";
import fc from "fast-check";
import { expect, test } from "vitest";
import {
  decodeMessage,
  encodeMessage,
  formatRecord,
  MessageWriter,
  Name,
  ptrRecord,
  Rcode,
  tryDecodeMessage,
  Type,
} from "../../src/wire/index.js";
import { APEX, lines, records } from "../lab/zones.js";
import { anyName, plainName, recordOf } from "./arbitraries.js";

const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");
const ONE_QUESTION = "0000 0000 0001 0000 0000 0000";
const ONE_ANSWER = "0000 0000 0000 0001 0000 0000";

test("records come back from the wire to the byte", () => {
  fc.assert(
    fc.property(fc.array(recordOf(anyName)), fc.boolean(), (answers, multicast) => {
      expect(decodeMessage(encodeMessage({ answers }, { multicast })).answers).toEqual(answers);
    }),
  );
});

test("records come back from their text", () => {
  fc.assert(
    fc.property(
      recordOf(anyName),
      (record) => void expect(records(formatRecord(record))).toEqual([record]),
    ),
  );
});

test("dns-packet reads what we write, and we read what it writes", () => {
  fc.assert(
    fc.property(fc.array(recordOf(plainName)), (answers) => {
      const theirs = dnsPacket.encode(dnsPacket.decode(encodeMessage({ answers })));
      expect(decodeMessage(theirs).answers).toEqual(answers);
    }),
  );
});

test("CAA, SSHFP and TLSA have the data that dns-packet gives them", () => {
  const answers = records(`
    a CAA 0 issue "ca.example"
    a SSHFP 4 1 ${"ab".repeat(20)}
    a TLSA 3 1 1 ( abcd ef01 )`);
  expect(
    dnsPacket.decode(encodeMessage({ answers })).answers.map(({ data }) => data),
  ).toMatchObject([
    { flags: 0, tag: "issue", value: "ca.example" },
    { algorithm: 4, hash: 1, fingerprint: "AB".repeat(20) },
    { usage: 3, selector: 1, matchingType: 1, certificate: hex("abcdef01") },
  ]);
});

test("RFC 1035 §4.1.4: compression fits 54 PTR values in 1,232 bytes", () => {
  const type = APEX.prepend("_http", "_tcp");
  const writer = new MessageWriter({ limit: 1232 });
  let count = 0;
  while (writer.add("answers", [ptrRecord(type, 60, type.prepend(`web-${100 + count}`))])) count++;
  expect(count).toBe(54);
});

test("RFC 2782: an SRV target is not compressed, except in mDNS", () => {
  const answers = records("a SRV 0 0 80 a");
  expect(
    encodeMessage({ answers }).length - encodeMessage({ answers }, { multicast: true }).length,
  ).toBe(16);
});

test("a set that does not fit leaves nothing behind, not even a name to point at", () => {
  const writer = new MessageWriter({ limit: 60 });
  expect(writer.add("answers", records("gone A 192.0.2.1\ngone A 192.0.2.2"))).toBe(false);
  expect(writer.add("answers", records("x.gone A 192.0.2.3"))).toBe(true);
  expect(lines(decodeMessage(writer.finish()).answers)).toEqual(["x.gone 60 A 192.0.2.3"]);
});

test("RFC 6891 §6.1.3: the rcode's upper bits travel in OPT", () => {
  const edns = { dnssecOk: true, options: [{ code: 10, data: "12345678" }] };
  expect(decodeMessage(encodeMessage({ rcode: Rcode.BADCOOKIE, edns }))).toMatchObject({
    rcode: 23,
    edns,
  });
});

test.each([
  ["a pointer to itself", `${ONE_QUESTION} c00c 0001 0001`, /pointer/],
  ["a pointer forward", `${ONE_QUESTION} c012 0001 0001 00`, /pointer/],
  ["a pointer into the header", `${ONE_QUESTION} c000 0001 0001`, /pointer/],
  ["a label of an unknown type", `${ONE_QUESTION} 41 00 0001 0001`, /unknown type/],
  ["a long name", `${ONE_QUESTION} ${`3f${"61".repeat(63)}`.repeat(4)} 00 0001 0001`, /255/],
  ["false counts", "0000 0000 ffff ffff ffff ffff", /ends early/],
  ["bytes left over", `${ONE_QUESTION} 00 0001 0001 00`, /follow/],
  ["an A of five bytes", `${ONE_ANSWER} 00 0001 0001 00000000 0005 0102030405`, /wrong length/],
  ["a string past its TXT", `${ONE_ANSWER} 00 0010 0001 00000000 0002 0561`, /past the end/],
  ["OPT among the answers", `${ONE_ANSWER} 00 0029 0200 00000000 0000`, /out of place/],
  [
    "two OPTs",
    `0000 0000 0000 0000 0000 0002 ${"00 0029 0200 00000000 0000".repeat(2)}`,
    /repeated/,
  ],
])("%s is refused", (_, packet, reason) => {
  expect(() => decodeMessage(hex(packet))).toThrow(reason);
});

test("a damaged message is refused, or reads as something that encodes to itself", () => {
  const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 3 });
  fc.assert(
    fc.property(fc.array(recordOf(plainName), { maxLength: 3 }), damage, (answers, changes) => {
      const packet = encodeMessage({
        questions: [{ name: Name.parse("a.example"), type: Type.A, class: 1 }],
        answers,
      });
      for (const [at, byte] of changes) packet[at % packet.length] = byte;
      const message = tryDecodeMessage(packet);
      if (message) expect(decodeMessage(encodeMessage(message))).toEqual(message);
    }),
    { numRuns: 1000 },
  );
});
