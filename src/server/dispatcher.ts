import type { Logger } from "pino";
import { decodeMessage, Flag, MAX_MESSAGE_BYTES, Rcode } from "../wire/index.js";
import type { Counters } from "./answer/counters.js";
import { OUTSIDE, type Responder } from "./answer/responder.js";
import { type Handler, NamedClient, type Replies, replyTo, type Request } from "./request.js";

export interface Handlers {
  /** For AXFR, IXFR and every signed query. */
  readonly transfer: readonly Handler[];
  /** For names outside the zone. The first that takes a request has it. */
  readonly outside: readonly Handler[];
}

export type HandOff = Omit<Request, "message">;

/** Takes the queries that the responder hands off to their handlers, and counts the replies. */
export class Dispatcher {
  constructor(
    private readonly handlers: Handlers,
    private readonly counters: Counters,
    private readonly log: Logger,
  ) {}

  /** `code` is what `respond` gave. It throws only if a handler fails after its first reply. */
  async *replies(code: number, handOff: HandOff): AsyncGenerator<Buffer> {
    const request = { ...handOff, message: decodeMessage(handOff.packet) };
    let hasReplied = false;
    try {
      for await (const reply of this.handle(code, request)) {
        if (!hasReplied) this.count(request, reply);
        hasReplied = true;
        yield reply;
      }
    } catch (error) {
      if (request.signal.aborted) return;
      this.log.error({ err: error }, "a query could not be answered");
      if (hasReplied) throw error;
      yield this.count(request, replyTo(request, { rcode: Rcode.SERVFAIL }));
    }
  }

  /** For UDP, where a request has at most one reply. */
  replyOnce(code: number, handOff: HandOff, send: (reply: Buffer) => void): void {
    const first = async (): Promise<void> => {
      for await (const reply of this.replies(code, handOff)) {
        if (!handOff.signal.aborted) send(reply);
        return;
      }
    };
    first().catch((error: unknown) => this.log.error({ err: error }, "a reply could not be sent"));
  }

  private handle(code: number, request: Request): Replies {
    for (const handler of code === OUTSIDE ? this.handlers.outside : this.handlers.transfer) {
      const replies = handler(request);
      if (replies) return replies;
    }
    return [replyTo(request, { rcode: Rcode.REFUSED })];
  }

  private count({ transport, message }: Request, reply: Buffer): Buffer {
    const flags = reply.readUInt16BE(2);
    const type = message.questions[0]?.type ?? 0;
    this.counters.countReply(transport === "tcp", type, flags & 0xf, (flags & Flag.TC) !== 0);
    return reply;
  }
}

/** The ordinary answer to a request that was handed off, with `reserve` bytes left for TSIG. */
export function answerRequest(responder: Responder, request: Request, reserve = 0): Buffer {
  const { packet, transport, client } = request;
  const isTcp = transport === "tcp";
  const out = Buffer.allocUnsafe(isTcp ? MAX_MESSAGE_BYTES : 2048);
  const from = new NamedClient(isTcp, client.address);
  return out.subarray(0, responder.respond(packet, 0, packet.length, from, out, 0, reserve));
}
