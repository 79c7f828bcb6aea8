// The server's side of TSIG, RFC 8945 §5.2 and §5.3.
import {
  FormatError,
  Rcode,
  rejectUnknownKey,
  type TsigError,
  TsigExchange,
  type TsigKey,
} from "../../wire/index.js";
import { replyTo, type Request } from "../request.js";

/** Treats the replies as the request was treated: signed, or not. */
export interface Signer {
  readonly isSigned: boolean;
  /** How many bytes `sign` adds. */
  readonly overhead: number;
  sign(reply: Buffer): Buffer;
}

export interface Rejection {
  readonly reply: Buffer;
  readonly reason: string;
}

const UNSIGNED: Signer = { isSigned: false, overhead: 0, sign: (reply) => reply };

const REASONS: Readonly<Record<keyof typeof TsigError, string>> = {
  BADKEY: "its key's name or algorithm is not that of DDNSSD_TSIG_KEY (BADKEY)",
  BADSIG: "its key's secret is not that of DDNSSD_TSIG_KEY (BADSIG)",
  BADTIME: "its clock and this host's are too far apart (BADTIME)",
  BADTRUNC: "its signature is truncated (BADTRUNC)",
};

export function checkSignature(
  request: Request,
  key: TsigKey | undefined,
  nowMs: () => number,
): Signer | Rejection {
  const { packet, message } = request;
  if (!message.signature) return UNSIGNED;
  const notAuthorised = (): Buffer => replyTo(request, { rcode: Rcode.NOTAUTH });
  try {
    if (!key) {
      const reply = rejectUnknownKey(notAuthorised(), message.signature.record);
      return { reply, reason: "it is signed, and DDNSSD_TSIG_KEY is not set (BADKEY)" };
    }
    const exchange = new TsigExchange(key, nowMs);
    const verdict = exchange.verify(packet, message);
    if (verdict !== "valid" && verdict !== "unsigned") {
      return { reply: exchange.reject(notAuthorised(), verdict), reason: REASONS[verdict] };
    }
    return { isSigned: true, overhead: exchange.overhead, sign: (reply) => exchange.sign(reply) };
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    return { reply: replyTo(request, { rcode: Rcode.FORMERR }), reason: error.message };
  }
}
