import {
  type ByteString,
  EdnsOption,
  HEADER_BYTES,
  MAX_LABEL_BYTES,
  MAX_NAME_BYTES,
  OPT_BYTES,
  tryDecodeMessage,
  Type,
} from "../../wire/index.js";

const FNV_OFFSET = 0x811c9dc5 | 0;
const FNV_PRIME = 0x01000193;

export function u16(bytes: Uint8Array, at: number): number {
  return ((bytes[at] ?? 0) << 8) | (bytes[at + 1] ?? 0);
}

/** The query being answered. One object is filled again for each packet, to allocate nothing. */
export class Query {
  /** The header's second word. */
  flags = 0;
  questions = 0;
  /** The bytes of the question section, or 0 if it has no single, readable question. */
  questionBytes = 0;
  /** The name in lower case, in its first `nameBytes`. */
  readonly foldedName = Buffer.alloc(MAX_NAME_BYTES + MAX_LABEL_BYTES + 1);
  nameBytes = 0;
  type = 0;
  class = 0;
  /** Of the folded name and the type. It fits a small integer, which V8 does not box. */
  hash = 0;
  hasEdns = false;
  ednsVersion = 0;
  udpSize = 0;
  dnssecOk = false;
  /** Where the cookie is in the packet's buffer, and its size or -1. */
  cookieAt = 0;
  cookieBytes = -1;
  isSigned = false;

  /** Reads a packet of at least a header. False if it is malformed. */
  read(packet: Buffer, start: number, end: number): boolean {
    this.flags = u16(packet, start + 2);
    this.questionBytes = this.type = 0;
    this.hasEdns = this.isSigned = false;
    this.cookieBytes = -1;

    const questions = (this.questions = u16(packet, start + 4));
    if (questions === 1 && !this.readQuestion(packet, start + HEADER_BYTES, end)) return false;
    const at = start + HEADER_BYTES + this.questionBytes;
    const additionals = u16(packet, start + 10);
    if (questions <= 1 && u16(packet, start + 6) + u16(packet, start + 8) === 0) {
      if (additionals === 0) return at === end;
      const isOpt = at + OPT_BYTES <= end && packet[at] === 0 && u16(packet, at + 1) === Type.OPT;
      if (additionals === 1 && isOpt) return this.readOpt(packet, at, end);
    }
    return this.readUnusual(packet, start, end);
  }

  key(): ByteString {
    return this.foldedName.toString("latin1", 0, this.nameBytes);
  }

  /** A question has nothing before it to point at, so a compressed name is malformed. */
  private readQuestion(packet: Buffer, start: number, end: number): boolean {
    const folded = this.foldedName;
    let hash = FNV_OFFSET;
    let size = 0;
    for (;;) {
      const length = packet[start + size] ?? 0;
      const labelEnd = size + 1 + length;
      if (length > MAX_LABEL_BYTES || labelEnd > MAX_NAME_BYTES || start + labelEnd + 4 > end) {
        return false;
      }
      // A length is below "A", so it passes through the fold unchanged.
      for (; size < labelEnd; size++) {
        const byte = packet[start + size] ?? 0;
        // No branch: resolvers randomise the case, so it would be mispredicted half the time.
        const lower = byte | ((((0x40 - byte) & (byte - 0x5b)) >> 8) & 0x20);
        folded[size] = lower;
        hash = Math.imul(hash ^ lower, FNV_PRIME);
      }
      if (length === 0) break;
    }
    this.nameBytes = size;
    this.questionBytes = size + 4;
    this.type = u16(packet, start + size);
    this.class = u16(packet, start + size + 2);
    this.hash = Math.imul(hash ^ this.type, FNV_PRIME) >>> 2;
    return true;
  }

  /** RFC 6891 §6.1.2, for an OPT record that ends the packet. */
  private readOpt(packet: Buffer, start: number, end: number): boolean {
    this.hasEdns = true;
    this.udpSize = u16(packet, start + 3);
    this.ednsVersion = packet[start + 6] ?? 0;
    this.dnssecOk = u16(packet, start + 7) >= 0x8000;
    let at = start + OPT_BYTES;
    if (at + u16(packet, start + 9) !== end) return false;
    while (at + 4 <= end) {
      const size = u16(packet, at + 2);
      // RFC 7873 §5.2: only the first cookie counts.
      if (u16(packet, at) === EdnsOption.COOKIE && this.cookieBytes < 0) {
        this.cookieAt = at + 4;
        this.cookieBytes = size;
      }
      at += 4 + size;
    }
    return at === end;
  }

  /** Signed queries, IXFR, UPDATE and oddities go through the general decoder. */
  private readUnusual(packet: Buffer, start: number, end: number): boolean {
    const whole = packet.subarray(start, end);
    const message = tryDecodeMessage(whole);
    if (!message) return false;
    this.isSigned = message.signature !== undefined;
    if (!message.edns) return true;
    this.hasEdns = true;
    this.udpSize = message.edns.udpSize;
    this.ednsVersion = message.edns.version;
    this.dnssecOk = message.edns.dnssecOk;
    const cookie = message.edns.options.find(({ code }) => code === EdnsOption.COOKIE);
    if (cookie) {
      this.cookieAt = start + whole.indexOf(cookie.data, 0, "latin1");
      this.cookieBytes = cookie.data.length;
    }
    return true;
  }
}
