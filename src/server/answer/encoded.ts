// Encodes what follows the question, once, in a form that fits any client's size and letter case.
import {
  Class,
  Flag,
  HEADER_BYTES,
  MessageWriter,
  type Name,
  type ResourceRecord,
  soaOf,
  Type,
} from "../../wire/index.js";
import type { RecordTree } from "../../zone/tree.js";
import type { NamedSet, Resolution } from "./resolution.js";

/** A pointer, type, class, TTL and length. */
const LEAST_RECORD_BYTES = 12;
const NONE: readonly number[] = [];

export interface Encoded {
  /** AA, TC and the rcode, as bits of the header's second word. */
  readonly flags: number;
  /** Its pointers lead into the question or into itself, so it can follow any spelling. */
  readonly bytes: Uint8Array;
  readonly answers: number;
  readonly authorities: number;
  /** Where `bytes` may end, shortest first, each followed by the additional count up to there. */
  readonly endings: readonly number[];
  /** The bounds of each record in the set that rotates, or none. */
  readonly rotation: readonly number[];
  /** Nothing was left out for want of room. */
  readonly isWhole: boolean;
}

/** With TC if the answer or authority does not fit, and then as many answers as do. */
export function encodeResolution(
  tree: RecordTree,
  name: Name,
  resolution: Resolution,
  limit: number,
): Encoded {
  const writer = new MessageWriter({ limit });
  writer.ask({ name, type: 0, class: Class.IN });
  const start = writer.length;
  const most = Math.ceil(limit / LEAST_RECORD_BYTES);

  let bounds: number[] = [];
  const hasAnswers = resolution.answers.every((set) => {
    bounds = [writer.length - start];
    return recordsOf(set, most).every(
      (record) => writer.add("answers", [record]) && bounds.push(writer.length - start) > 0,
    );
  });
  const authority = resolution.referral ? recordsOf(resolution.referral, most) : [];
  if (resolution.isNegative) authority.push(...negativeSoa(tree));
  const glue = [...resolution.requiredGlue()].flatMap((set) => recordsOf(set, most));
  const fits =
    hasAnswers && writer.add("authorities", authority) && writer.add("additionals", glue);

  let additionals = fits ? glue.length : 0;
  let isWhole = fits;
  const endings = [writer.length - start, additionals];
  for (const set of fits ? resolution.additionals() : []) {
    isWhole = writer.add("additionals", recordsOf(set, most));
    if (!isWhole) break;
    endings.push(writer.length - start, (additionals += set.records.length));
  }

  const type = resolution.answers.at(-1)?.records[0]?.type;
  const rotates = bounds.length > 2 && (type === Type.A || type === Type.AAAA || type === Type.SRV);
  const flags =
    (resolution.isAuthoritative ? Flag.AA : 0) | (fits ? 0 : Flag.TC) | resolution.rcode;
  return finish(writer, start, { flags, endings, rotation: rotates ? bounds : NONE, isWhole });
}

/** The SOA alone. It points only into the apex, so it suits every name of that length. */
export function encodeNegative(tree: RecordTree, nameBytes: number): Encoded {
  const writer = new MessageWriter();
  writer.skip(nameBytes - tree.apex.wire.length);
  writer.ask({ name: tree.apex, type: 0, class: Class.IN });
  writer.add("authorities", negativeSoa(tree));
  const start = HEADER_BYTES + nameBytes + 4;
  const endings = [writer.length - start, 0];
  return finish(writer, start, { flags: Flag.AA, endings, rotation: NONE, isWhole: true });
}

function finish(
  writer: MessageWriter,
  start: number,
  shape: Pick<Encoded, "flags" | "endings" | "rotation" | "isWhole">,
): Encoded {
  const message = writer.finish();
  return {
    flags: shape.flags,
    bytes: new Uint8Array(message.subarray(start)),
    answers: message.readUInt16BE(6),
    authorities: message.readUInt16BE(8),
    endings: shape.endings.slice(),
    rotation: shape.rotation,
    isWhole: shape.isWhole,
  };
}

/** At most `most` of them, since more cannot fit. RFC 2181 §5.2: a set has one TTL. */
function recordsOf({ name, records }: NamedSet, most: number): ResourceRecord[] {
  const some = records.slice(0, most);
  const ttl = some.reduce((least, record) => Math.min(least, record.ttl), Infinity);
  return some.map((record) => ({ ...record, name, ttl }));
}

/** RFC 2308 §3. */
function negativeSoa(tree: RecordTree): ResourceRecord[] {
  return tree
    .records(tree.apex, Type.SOA)
    .map((soa) => ({ ...soa, ttl: Math.min(soa.ttl, soaOf(soa).minimum) }));
}
