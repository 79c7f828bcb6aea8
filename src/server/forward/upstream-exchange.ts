import type { Clock } from "../../platform/clock.js";
import { ask } from "../../transport/ask.js";
import type { Endpoint } from "../../transport/endpoint.js";
import { randomId, type Reply, UdpExchange } from "../../transport/exchange.js";
import {
  encodeMessage,
  Flag,
  HEADER_BYTES,
  type Message,
  Opcode,
  Rcode,
} from "../../wire/index.js";
import { nameEnd } from "../../wire/offsets.js";
import type { UpstreamQuery } from "./messages.js";

/** The response codes that say something about the name, and not about the resolver. */
export const USABLE_RCODES: readonly number[] = [
  Rcode.NOERROR,
  Rcode.NXDOMAIN,
  Rcode.YXDOMAIN,
  Rcode.SERVFAIL,
];

/** One query to one resolver. Nearly all are one datagram and its reply. The rest go to `ask`. */
export class UpstreamExchange {
  private readonly id = randomId();
  private readonly udp: UdpExchange;
  private fallback: AbortController | undefined;

  constructor(
    private readonly server: Endpoint,
    private readonly query: UpstreamQuery,
    private readonly clock: Clock,
    /** Gets the reply, or undefined if there will be no usable one. It is never called at once. */
    private readonly onDone: (reply: Reply | undefined) => void,
  ) {
    // V8 is slow to add fields to a spread, and to read the result.
    const { questions, flags, edns } = query;
    const asked = { id: this.id, opcode: Opcode.QUERY, flags, questions, edns };
    this.udp = new UdpExchange(server, encodeMessage(asked), asked, {
      onReply: (reply) => this.receive(reply),
      onError: () => onDone(undefined),
    });
  }

  /** Some routers drop a query that has EDNS or AD, so one that may be such is asked plainly. */
  resend(knowsEdns: boolean): void {
    const { id, query } = this;
    const isPlain = !knowsEdns && !query.edns?.dnssecOk;
    this.udp.send(isPlain ? encodeMessage({ ...plainForm(query), id }) : undefined);
  }

  cancel(): void {
    this.udp.close();
    this.fallback?.abort();
  }

  private receive(reply: Reply): void {
    if (reply.message.flags & Flag.TC) this.askAgain(this.query, "tcp");
    else if (refusesEdns(reply.message)) this.askAgain(plainForm(this.query));
    else this.finish(reply);
  }

  private askAgain(query: UpstreamQuery, transport?: "tcp"): void {
    const { signal } = (this.fallback = new AbortController());
    void ask(this.server, query, { clock: this.clock, signal, transport })
      .catch(() => undefined)
      .then((reply) => signal.aborted || this.finish(reply));
  }

  private finish(reply: Reply | undefined): void {
    this.onDone(reply && isUsable(reply) ? reply : undefined);
  }
}

/**
 * A resolver that predates EDNS answers FORMERR (RFC 6891 §7), NOTIMP or SERVFAIL (RFC 2671 §5.3),
 * with no OPT record. Some send the query back with its OPT, so the first two count even with one.
 */
function refusesEdns({ rcode, edns }: Message): boolean {
  return rcode === Rcode.FORMERR || rcode === Rcode.NOTIMP || (rcode === Rcode.SERVFAIL && !edns);
}

function plainForm({ questions, flags }: UpstreamQuery): UpstreamQuery {
  return { questions, flags: flags & ~Flag.AD };
}

/** The records are passed on as bytes, so they must start where they would after the client's question. */
function isUsable({ packet, message: { rcode, questions } }: Reply): boolean {
  const isSpeltOut =
    nameEnd(packet, HEADER_BYTES) - HEADER_BYTES === questions[0]?.name.wire.length;
  return USABLE_RCODES.includes(rcode) && questions.length === 1 && isSpeltOut;
}
