import fc from "fast-check";
import {
  addressRecord,
  makeRecord,
  Name,
  ptrRecord,
  srvRecord,
  txtRecord,
  Type,
} from "../../src/wire/index.js";

export const bytes = (minLength: number, maxLength: number) =>
  fc.uint8Array({ minLength, maxLength }).map((each) => Buffer.from(each).toString("latin1"));

const plainLabel = fc.constantFrom("a", "A", "web", "_tcp", "example");
const nameOf = (label) =>
  fc
    .array(label, { minLength: 1, maxLength: 4 })
    .map((labels: string[]) => Name.fromLabels(labels));

export const anyName = nameOf(fc.oneof(plainLabel, bytes(1, 40)));
/** Names that a dot-joined string can hold. */
export const plainName = nameOf(plainLabel);

const u16 = fc.nat(65535);
const ttl = fc.nat(2 ** 31 - 1);

export const recordOf = (name: fc.Arbitrary<Name>) =>
  fc.oneof(
    fc.tuple(name, ttl, fc.oneof(fc.ipV4(), fc.ipV6())).map((parts) => addressRecord(...parts)),
    fc.tuple(name, ttl, name).map((parts) => ptrRecord(...parts)),
    fc
      .tuple(name, ttl, fc.record({ priority: u16, weight: u16, port: u16, target: name }))
      .map((parts) => srvRecord(...parts)),
    fc
      .tuple(name, ttl, fc.array(bytes(0, 255), { maxLength: 3 }))
      .map((parts) => txtRecord(...parts)),
    fc
      .tuple(name, ttl, name)
      .map(([owner, life, target]) => makeRecord(owner, Type.MX, life, `\0\x0a${target.wire}`)),
    fc
      .tuple(name, ttl, bytes(0, 30))
      .map(([owner, life, data]) => makeRecord(owner, 1000, life, data)),
  );
