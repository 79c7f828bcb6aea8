// Queries that need more than the zone leave the fast path as a Request, for a Handler.
import type { Endpoint } from "../transport/endpoint.js";
import {
  type ByteString,
  encodeMessage,
  Flag,
  type Message,
  type MessageDraft,
  parseAddress,
} from "../wire/index.js";
import type { Client } from "./answer/responder.js";

export interface Request {
  readonly packet: Buffer;
  /** A well-formed QUERY with one question. */
  readonly message: Message;
  readonly transport: "udp" | "tcp";
  readonly client: Endpoint;
  /** Aborts when nobody is left to take a reply. */
  readonly signal: AbortSignal;
}

/** Replies are drawn one at a time, as fast as the client reads. UDP takes only the first. */
export type Replies = Iterable<Buffer> | AsyncIterable<Buffer>;

/** Gives undefined for a request that is not its own. */
export type Handler = (request: Request) => Replies | undefined;

/** A reply with the request's ID, question and EDNS, and whatever `draft` adds. */
export function replyTo({ message }: Request, draft: MessageDraft): Buffer {
  return encodeMessage({
    id: message.id,
    questions: message.questions,
    ...draft,
    flags: Flag.QR | (message.flags & (Flag.RD | Flag.CD)) | (draft.flags ?? 0),
    edns: message.edns && { dnssecOk: message.edns.dnssecOk, ...draft.edns },
  });
}

/** A client whose address Node gave as text. */
export class NamedClient implements Client {
  private bytes: ByteString | undefined;

  constructor(
    readonly isTcp: boolean,
    private readonly text: string,
  ) {}

  address(): ByteString {
    return (this.bytes ??= parseAddress(this.text));
  }
}
