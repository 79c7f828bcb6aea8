import { FormatError, type Message, Reader, tryDecodeMessage, Type } from "../../wire/index.js";

/** For private use (RFC 6895 §3.1), so the decoder does not look into its data. */
const OPAQUE_TYPE = 0xff00;
const COUNTS_OFFSET = 4;

/** Undefined for a damaged packet. RFC 6762 §6.1: a damaged NSEC does not spoil the rest. */
export function decodePacket(packet: Buffer): Message | undefined {
  return tryDecodeMessage(packet) ?? decodeWithoutNsec(packet);
}

/** Cutting the records out would move what later names point at, so they are only retyped. */
function decodeWithoutNsec(packet: Buffer): Message | undefined {
  const copy = Buffer.from(packet);
  try {
    for (const offset of nsecTypeOffsets(packet)) copy.writeUInt16BE(OPAQUE_TYPE, offset);
  } catch (error) {
    if (error instanceof FormatError) return undefined;
    throw error;
  }
  const message = copy.equals(packet) ? undefined : tryDecodeMessage(copy);
  const isKept = ({ type }: { type: number }): boolean => type !== OPAQUE_TYPE;
  return (
    message && {
      ...message,
      answers: message.answers.filter(isKept),
      authorities: message.authorities.filter(isKept),
      additionals: message.additionals.filter(isKept),
    }
  );
}

function* nsecTypeOffsets(packet: Buffer): Iterable<number> {
  const reader = new Reader(packet, COUNTS_OFFSET);
  const questions = reader.uint(2);
  const records = reader.uint(2) + reader.uint(2) + reader.uint(2);
  for (let index = 0; index < questions + records; index++) {
    reader.name();
    const { offset } = reader;
    const type = reader.uint(2);
    reader.uint(2); // The class.
    if (index < questions) continue;
    reader.uint(4); // The TTL.
    reader.take(reader.uint(2));
    if (type === Type.NSEC) yield offset;
  }
}
