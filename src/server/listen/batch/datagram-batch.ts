// The memory that recvmmsg(2) fills and sendmmsg(2) sends from. A reply is written over its query
// and goes back under the same header, which already names the client and the address it asked.
//
//   struct mmsghdr, one for each datagram, in a row      a datagram's slot
//     0  msg_name         8  msg_namelen                    0  struct iovec: base, length
//    16  msg_iov         24  msg_iovlen                    16  struct sockaddr_in or _in6
//    32  msg_control     40  msg_controllen                48  struct cmsghdr, then at 64 its data
//    48  msg_flags       56  msg_len                      128  the packet
import type { Endpoint } from "../../../transport/endpoint.js";
import { type ByteString, formatAddress } from "../../../wire/index.js";
import { AF_INET, type Syscalls, MSG_DONTWAIT } from "./syscalls.js";

const HEADER = {
  bytes: 64,
  name: 0,
  nameLength: 8,
  iov: 16,
  iovLength: 24,
  control: 32,
  controlLength: 40,
  length: 56,
};
/** Not a power of two, so that the slots do not all compete for the same few cache sets. */
const SLOT = { bytes: 1600, iovBase: 0, iovLength: 8, name: 16, control: 48, packet: 128 };
const NAME_BYTES = SLOT.control - SLOT.name;
const CONTROL_BYTES = SLOT.packet - SLOT.control;
/** An Ethernet frame's worth. A longer query is cut, and so found malformed. */
const PACKET_BYTES = SLOT.bytes - SLOT.packet;

/** In the control data: cmsg_level, and the fields of in_pktinfo and of in6_pktinfo. */
const CONTROL = {
  level: 8,
  ipv4Interface: 16,
  ipv4Address: 24,
  ipv6Address: 16,
  ipv6Interface: 32,
};
const IPV4_MAPPED = "\0\0\0\0\0\0\0\0\0\0\xff\xff";

/** All that a later reply needs: the client's address and the control data, as the kernel gave them. */
export interface ReturnPath {
  readonly name: ByteString;
  readonly control: ByteString;
}

export class DatagramBatch {
  readonly bytes: Buffer;
  private readonly words: Int32Array;
  private readonly base: number;

  constructor(
    private readonly syscalls: Syscalls,
    private readonly capacity: number,
    /** Called for each reply that the kernel refuses to send. */
    private readonly onSendFailure: () => void,
  ) {
    const memory = new ArrayBuffer(capacity * (HEADER.bytes + SLOT.bytes));
    this.bytes = Buffer.from(memory);
    this.words = new Int32Array(memory);
    this.base = syscalls.addressOf(memory);
    const point = (at: number, target: number): number =>
      this.bytes.writeBigUInt64LE(BigInt(this.base + target), at);
    for (let index = 0; index < capacity; index++) {
      const [header, slot] = [index * HEADER.bytes, this.slot(index)];
      point(header + HEADER.name, slot + SLOT.name);
      point(header + HEADER.iov, slot + SLOT.iovBase);
      point(header + HEADER.control, slot + SLOT.control);
      point(slot + SLOT.iovBase, slot + SLOT.packet);
      this.write(header + HEADER.iovLength, 1);
      this.reset(index);
    }
  }

  /** Gives how many arrived, which is none after a time-out. Any other failure throws. */
  receive(fd: number, flags: number): number {
    const count = this.syscalls.recvmmsg(fd, this.base, this.capacity, flags, 0);
    return this.syscalls.checkWait(count, "recvmmsg");
  }

  /** Where in `bytes` a packet starts. */
  start(index: number): number {
    return this.slot(index) + SLOT.packet;
  }

  length(index: number): number {
    return this.read(index * HEADER.bytes + HEADER.length);
  }

  clientAddress(index: number): ByteString {
    const name = this.slot(index) + SLOT.name;
    return this.bytes[name] === AF_INET ? this.ipv4At(name + 4) : this.ipv6At(name + 8);
  }

  /** The address that the query came to. Empty unless the socket was told to report it. */
  serverAddress(index: number): ByteString {
    if (this.read(index * HEADER.bytes + HEADER.controlLength) === 0) return "";
    const control = this.slot(index) + SLOT.control;
    if (this.read(control + CONTROL.level) !== 0) return this.ipv6At(control + CONTROL.ipv6Address);
    return this.ipv4At(control + CONTROL.ipv4Address);
  }

  client(index: number): Endpoint {
    const port = this.bytes.readUInt16BE(this.slot(index) + SLOT.name + 2);
    return { address: formatAddress(this.clientAddress(index)), port };
  }

  returnPath(index: number): ReturnPath {
    const copy = (at: number, lengthAt: number): ByteString => {
      const start = this.slot(index) + at;
      return this.bytes.toString(
        "latin1",
        start,
        start + this.read(index * HEADER.bytes + lengthAt),
      );
    };
    return {
      name: copy(SLOT.name, HEADER.nameLength),
      control: copy(SLOT.control, HEADER.controlLength),
    };
  }

  /** Makes the packet now in a slot ready to send. */
  setReply(index: number, length: number): void {
    const slot = this.slot(index);
    this.write(slot + SLOT.iovLength, length);
    if (this.read(index * HEADER.bytes + HEADER.controlLength) === 0) return;
    // The source address stays. The interface is left to routing, as the way back may differ.
    const isIpv4 = this.read(slot + SLOT.control + CONTROL.level) === 0;
    this.write(slot + SLOT.control + (isIpv4 ? CONTROL.ipv4Interface : CONTROL.ipv6Interface), 0);
  }

  /** Sends the slots from `from` up to `to`. One that the kernel refuses is lost, as UDP allows. */
  send(fd: number, from: number, to: number): void {
    for (let next = from; next < to;) {
      const sent = this.syscalls.sendmmsg(
        fd,
        this.base + next * HEADER.bytes,
        to - next,
        MSG_DONTWAIT,
      );
      if (sent < 1) this.onSendFailure();
      next += Math.max(sent, 1);
    }
  }

  /** Sends one reply, made elsewhere, from the first slot. */
  sendLater(fd: number, { name, control }: ReturnPath, reply: Uint8Array): void {
    if (reply.length > PACKET_BYTES) throw new RangeError("a reply is too large for UDP");
    this.bytes.write(name, this.slot(0) + SLOT.name, "latin1");
    this.bytes.write(control, this.slot(0) + SLOT.control, "latin1");
    this.bytes.set(reply, this.start(0));
    this.write(HEADER.nameLength, name.length);
    this.write(HEADER.controlLength, control.length);
    this.setReply(0, reply.length);
    this.send(fd, 0, 1);
  }

  /** Puts back the sizes that receiving and replying wrote over. */
  reset(index: number): void {
    this.write(index * HEADER.bytes + HEADER.nameLength, NAME_BYTES);
    this.write(index * HEADER.bytes + HEADER.controlLength, CONTROL_BYTES);
    this.write(this.slot(index) + SLOT.iovLength, PACKET_BYTES);
  }

  /** Buffer's `toString` would call out of JavaScript, which costs more than these four bytes. */
  private ipv4At(at: number): ByteString {
    const byte = (offset: number): number => this.bytes[at + offset] ?? 0;
    return String.fromCharCode(byte(0), byte(1), byte(2), byte(3));
  }

  private ipv6At(at: number): ByteString {
    const address = this.bytes.toString("latin1", at, at + 16);
    return address.startsWith(IPV4_MAPPED) ? address.slice(IPV4_MAPPED.length) : address;
  }

  private slot(index: number): number {
    return this.capacity * HEADER.bytes + index * SLOT.bytes;
  }

  /** 32 bits. The upper half of a 64-bit size is always zero. */
  private read(at: number): number {
    return this.words[at >> 2] ?? 0;
  }

  private write(at: number, value: number): void {
    this.words[at >> 2] = value;
  }
}
