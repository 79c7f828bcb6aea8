import { type Clock, withDeadline } from "../../platform/clock.js";
import { codeOf, messageOf } from "../../platform/errors.js";
import { type Endpoint, formatEndpoint } from "../../transport/endpoint.js";
import { exchangeTcp, exchangeUdp, randomId } from "../../transport/exchange.js";
import {
  Class,
  encodeMessage,
  Flag,
  type Message,
  type Name,
  Rcode,
  typeName,
} from "../../wire/index.js";
import { DiscoveryError } from "../errors.js";
import { nameText } from "../name-text.js";
import { failureOf, type Reading, readReply } from "./reply.js";

/** Each server gets three tries, which take these shares of the timeout. */
const TRY_SHARES = [1 / 6, 2 / 6, 3 / 6];

interface Attempt {
  readonly server: Endpoint;
  state: "silent" | "unreachable" | "refused" | "failed";
  why: string;
}

/** Asks a list of servers, with retries and fail-over. */
export class Servers {
  /** The last to answer goes first, so that a dead server delays only one question. */
  private favourite = "";

  constructor(
    private readonly list: () => readonly Endpoint[],
    private readonly timeoutMs: number,
    private readonly clock: Clock,
  ) {}

  async ask(name: Name, type: number, signal: AbortSignal): Promise<[Reading, Message]> {
    const rank = (server: Endpoint): number => (formatEndpoint(server) === this.favourite ? 0 : 1);
    const attempts = this.list()
      .toSorted((a, b) => rank(a) - rank(b))
      .map((server): Attempt => ({
        server,
        state: "silent",
        why: `did not answer in ${this.timeoutMs} ms`,
      }));
    for (const share of TRY_SHARES) {
      for (const attempt of attempts.filter(({ state }) => state === "silent")) {
        const reply = await this.try(attempt, { name, type }, this.timeoutMs * share, signal);
        if (!reply) continue;
        const failure = failureOf(reply);
        const reading = failure ? undefined : readReply(reply, name, type);
        if (reading) {
          this.favourite = formatEndpoint(attempt.server);
          return [reading, reply];
        }
        attempt.state = reply.rcode === Rcode.REFUSED ? "refused" : "failed";
        attempt.why = failure ?? "answered with records that do not match the question";
      }
    }
    const reasons = attempts.map(({ server, why }) => `${formatEndpoint(server)} ${why}`);
    const has = (state: Attempt["state"]): boolean => attempts.some((each) => each.state === state);
    throw new DiscoveryError(
      has("failed") ? "SERVER_FAILURE" : has("refused") ? "REFUSED" : "NO_ANSWER",
      `cannot look up ${typeName(type)} ${nameText(name)}: ${reasons.join("; ") || "no DNS server is configured"}`,
    );
  }

  /** With no reply, `attempt` is left saying why. */
  private async try(
    attempt: Attempt,
    question: { name: Name; type: number },
    waitMs: number,
    signal: AbortSignal,
  ): Promise<Message | undefined> {
    const { server } = attempt;
    const onMismatch = (): void => {
      attempt.why = "sent only replies that are damaged or do not match the question";
    };
    const send = async (edns?: object): Promise<Message> => {
      const questions = [{ ...question, class: Class.IN }];
      const request = encodeMessage({ id: randomId(), flags: Flag.RD, questions, edns });
      const udp = await withDeadline(
        this.clock,
        waitMs,
        (limit) => exchangeUdp(server, request, limit, onMismatch),
        signal,
      );
      if (!(udp.message.flags & Flag.TC)) return udp.message;
      try {
        const tcp = (limit: AbortSignal): ReturnType<typeof exchangeTcp> =>
          exchangeTcp(server, request, limit);
        return (await withDeadline(this.clock, this.timeoutMs, tcp, signal)).message;
      } catch (error) {
        attempt.state = "unreachable";
        attempt.why = `needs TCP for this answer, which failed: ${messageOf(error)}`;
        throw error;
      }
    };
    try {
      const reply = await send({});
      // RFC 6891 §7: this is how a server from before EDNS refuses it.
      return reply.rcode === Rcode.FORMERR && !reply.edns ? await send() : reply;
    } catch (error) {
      signal.throwIfAborted();
      if (attempt.state === "silent" && codeOf(error)) {
        attempt.state = "unreachable";
        attempt.why = `cannot be reached (${codeOf(error)})`;
      }
      return undefined;
    }
  }
}
