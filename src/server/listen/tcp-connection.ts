import { once } from "node:events";
import type { Socket } from "node:net";
import type { Cancel } from "../../platform/clock.js";
import type { Endpoint } from "../../transport/endpoint.js";
import { frame, FrameReader } from "../../transport/frames.js";
import { MAX_MESSAGE_BYTES } from "../../wire/index.js";
import { NamedClient } from "../request.js";
import type { Services } from "./listener.js";

/** RFC 7766 §6.2.3. Only a reply puts it off, so a slow drip of bytes does not. */
export const IDLE_MS = 10_000;
/** Replies are gathered up to this size before a write. */
const FLUSH_BYTES = 32 * 1024;
/** Transfers and forwarded queries in progress on one connection. */
const MAX_HANDED_OFF = 8;

/** Room to gather replies. Connections can share it, since each empties it before it returns. */
export function newScratch(): Buffer {
  return Buffer.allocUnsafe(FLUSH_BYTES + 2 + MAX_MESSAGE_BYTES);
}

/** Answers pipelined queries, and reads no more of them while the client is not reading. */
export class TcpConnection {
  private readonly frames = new FrameReader();
  private readonly client: NamedClient;
  private closed: AbortController | undefined;
  private handedOff = 0;
  private repliedAt = 0;
  private cancelTimer: Cancel = () => undefined;

  constructor(
    private readonly socket: Socket,
    private readonly peer: Endpoint,
    private readonly services: Services,
    private readonly scratch: Buffer,
  ) {
    this.client = new NamedClient(true, peer.address);
  }

  serve(): void {
    const { socket } = this;
    socket.on("data", (chunk: Buffer) => {
      this.frames.push(chunk);
      this.answerWaiting();
    });
    socket.on("drain", () => this.answerWaiting());
    socket.on("end", () => this.answerWaiting());
    socket.on("close", () => {
      this.cancelTimer();
      this.closed?.abort();
    });
    this.repliedAt = this.services.clock.elapsed();
    this.closeIfIdle();
  }

  private get isBusy(): boolean {
    return this.socket.writableNeedDrain || this.handedOff >= MAX_HANDED_OFF;
  }

  private answerWaiting(): void {
    const { socket, frames, scratch, client } = this;
    const { responder } = this.services;
    if (!socket.writable) return;
    let used = 0;
    for (let isBusy = this.isBusy; !isBusy;) {
      const size = frames.next();
      if (size < 0) break;
      const { bytes, start: end } = frames;
      const length = responder.respond(bytes, end - size, end, client, scratch, used + 2);
      if (length > 0) used = scratch.writeUInt16BE(length, used) + length;
      if (length < 0) this.handOff(length, Buffer.from(bytes.subarray(end - size, end)));
      if (used >= FLUSH_BYTES) used = this.flush(used);
      if (used === 0 || length < 0) isBusy = this.isBusy;
    }
    if (this.isBusy) socket.pause();
    else socket.resume();
    const isDone = socket.readableEnded && this.handedOff === 0 && !this.isBusy;
    this.flush(used);
    if (isDone) socket.end();
  }

  private flush(used: number): 0 {
    if (used > 0) this.write(Buffer.from(this.scratch.subarray(0, used)));
    return 0;
  }

  private write(bytes: Buffer): boolean {
    this.repliedAt = this.services.clock.elapsed();
    return this.socket.write(bytes);
  }

  private handOff(code: number, packet: Buffer): void {
    const { signal } = (this.closed ??= new AbortController());
    const request = { packet, transport: "tcp", client: this.peer, signal } as const;
    const relay = async (): Promise<void> => {
      for await (const reply of this.services.dispatcher.replies(code, request)) {
        signal.throwIfAborted();
        if (!this.write(frame(reply))) await once(this.socket, "drain", { signal });
      }
      this.handedOff--;
      this.answerWaiting();
    };
    this.handedOff++;
    relay().catch(() => this.socket.destroy());
  }

  private closeIfIdle(): void {
    const { clock } = this.services;
    const left = this.repliedAt + IDLE_MS - clock.elapsed();
    if (left <= 0) this.socket.destroy();
    else this.cancelTimer = clock.after(left, () => this.closeIfIdle());
  }
}
