import type { Clock } from "../../platform/clock.js";
import { type Name, setKey } from "../../wire/index.js";
import type { Answer } from "../answer.js";
import { DiscoveryError } from "../errors.js";
import { nameText } from "../name-text.js";
import { AnswerCache } from "./cache.js";
import { additionalSets, MAX_CNAME_LINKS, ttlOf } from "./reply.js";
import type { Servers } from "./servers.js";
import { Slots } from "../slots.js";

export const MAX_QUERIES_IN_FLIGHT = 32;

interface Flight {
  readonly answer: Promise<Answer>;
  readonly signal: AbortSignal;
}

/** A caching stub resolver. Callers with the same question share one query. */
export class UnicastResolver {
  private readonly cache: AnswerCache;
  private readonly flights = new Map<string, Flight>();
  private readonly slots = new Slots(MAX_QUERIES_IN_FLIGHT);

  constructor(
    private readonly servers: Servers,
    private readonly clock: Clock,
  ) {
    this.cache = new AnswerCache(clock);
  }

  async ask(name: Name, type: number, signal: AbortSignal): Promise<Answer> {
    const key = setKey({ name, type });
    for (;;) {
      signal.throwIfAborted();
      const cached = this.cache.get(key);
      if (cached) return cached;
      const flight = this.flights.get(key) ?? this.launch(name, type, signal);
      try {
        return await flight.answer;
      } catch (error) {
        // If whoever began the query has given up, the next in line asks again.
        if (!flight.signal.aborted) throw error;
      }
    }
  }

  private launch(name: Name, type: number, signal: AbortSignal): Flight {
    const key = setKey({ name, type });
    const answer = this.slots
      // While it waited, the answer may have come as an additional record.
      .run(async () => this.cache.get(key) ?? this.fetch(name, type, signal))
      .finally(() => this.flights.delete(key));
    this.flights.set(key, { answer, signal });
    return { answer, signal };
  }

  private async fetch(name: Name, type: number, signal: AbortSignal): Promise<Answer> {
    let expiresAt = Infinity;
    for (let owner = name, links = 0; links <= MAX_CNAME_LINKS;) {
      const [reading, reply] = await this.servers.ask(owner, type, signal);
      const now = this.clock.elapsed();
      expiresAt = Math.min(expiresAt, now + reading.ttl * 1000);
      links += reading.links;
      if (reading.next) {
        owner = reading.next;
        continue;
      }
      for (const [key, records] of additionalSets(reply, owner, reading.records)) {
        this.cache.set(key, { records, expiresAt: now + ttlOf(records) * 1000 });
      }
      const answer = { records: reading.records, expiresAt };
      this.cache.set(setKey({ name, type }), answer);
      return answer;
    }
    throw new DiscoveryError(
      "SERVER_FAILURE",
      `cannot look up ${nameText(name)}: its CNAME records loop, or are more than ${MAX_CNAME_LINKS}`,
    );
  }
}
