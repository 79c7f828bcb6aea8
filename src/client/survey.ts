import { setMaxListeners } from "node:events";
import { type Clock, sleep } from "../platform/clock.js";
import { Name } from "../wire/index.js";
import { type Answer, type Ask, mergeAnswers } from "./answer.js";
import { DiscoveryError } from "./errors.js";
import type { UnicastResolver } from "./unicast/resolver.js";

/** An instance takes two, and each host one. */
export const MAX_QUESTIONS = 100_000;
/** However short the TTLs, unicast servers are not asked again sooner than this. */
const MIN_REFRESH_MS = 1000;
/** The packets of one announcement make one change. */
const COALESCE_MS = 50;

/** RFC 6762 §3 and §4: `.local`, and the reverse names of link-local addresses. */
const MULTICAST_DOMAINS = [
  "local",
  "254.169.in-addr.arpa",
  ...["8", "9", "a", "b"].map((digit) => `${digit}.e.f.ip6.arpa`),
].map((text) => Name.parse(text));

/** A multicast question that is kept open. */
export interface Following {
  /** Waits, the first time, for replies to come in. */
  read(): Promise<Answer>;
  stop(): void;
}

export interface Sources {
  readonly unicast: Pick<UnicastResolver, "ask">;
  readonly multicast: {
    follow(name: Name, types: readonly number[], onChange: () => void): Following;
  };
  readonly clock: Clock;
}

export function isMulticastName(name: Name): boolean {
  return MULTICAST_DOMAINS.some((domain) => name.isWithin(domain));
}

/**
 * Runs a function that asks questions, and knows when running it again could give another result:
 * when a unicast answer expires, or a multicast one changes. All watching is built on this.
 */
export class Survey {
  private readonly followed = new Map<string, Following>();
  private changed = new AbortController();
  private expiresAt = Infinity;

  /** Aborting `signal` releases everything that the survey holds. */
  constructor(
    private readonly sources: Sources,
    private readonly signal: AbortSignal,
    private readonly goesByMulticast = isMulticastName,
  ) {
    signal.addEventListener("abort", () => {
      this.keepOnly(new Map());
      this.changed.abort();
    });
  }

  /** Within one pass, a question always has the same answer. */
  async pass<Result>(read: (ask: Ask) => Promise<Result>): Promise<Result> {
    this.signal.throwIfAborted();
    [this.changed, this.expiresAt] = [new AbortController(), Infinity];
    const asked = new Map<string, Promise<Answer>>();
    const pass = new AbortController();
    setMaxListeners(0, pass.signal);
    const ask: Ask = (name, ...types) => {
      const key = name.key + types.join();
      if (asked.size >= MAX_QUESTIONS && !asked.has(key)) {
        const why = `the lookup leads to more than ${MAX_QUESTIONS} questions; ask for less at once`;
        return Promise.reject(new DiscoveryError("TOO_LARGE", why));
      }
      const answer = asked.get(key) ?? this.ask(key, name, types, pass.signal);
      asked.set(key, answer);
      return answer;
    };
    try {
      return await new Promise<Result>((resolve, reject) => {
        const abort = (): void => reject(this.signal.reason as Error);
        this.signal.addEventListener("abort", abort);
        pass.signal.addEventListener("abort", () =>
          this.signal.removeEventListener("abort", abort),
        );
        read(ask).then(resolve, reject);
      });
    } finally {
      // After one question fails, the rest are not worth sending.
      pass.abort();
      this.keepOnly(asked);
    }
  }

  /** Resolves when the last pass may be out of date, or the survey is over. */
  async stale(): Promise<void> {
    const { clock } = this.sources;
    const waitMs = Math.max(this.expiresAt - clock.elapsed(), MIN_REFRESH_MS);
    await sleep(clock, waitMs, this.changed.signal);
    await sleep(clock, COALESCE_MS, this.signal);
  }

  private async ask(
    key: string,
    name: Name,
    types: readonly number[],
    signal: AbortSignal,
  ): Promise<Answer> {
    signal.throwIfAborted();
    this.signal.throwIfAborted();
    const { unicast, multicast } = this.sources;
    if (this.goesByMulticast(name)) {
      const following =
        this.followed.get(key) ?? multicast.follow(name, types, () => this.changed.abort());
      this.followed.set(key, following);
      return following.read();
    }
    try {
      const answers = await Promise.all(types.map((type) => unicast.ask(name, type, signal)));
      const answer = mergeAnswers(answers);
      this.expiresAt = Math.min(this.expiresAt, answer.expiresAt);
      return answer;
    } catch (error) {
      // The reader may carry on without this answer, and then it must be asked for again.
      this.expiresAt = Math.min(this.expiresAt, this.sources.clock.elapsed() + 5 * MIN_REFRESH_MS);
      throw error;
    }
  }

  private keepOnly(wanted: ReadonlyMap<string, unknown>): void {
    for (const [key, following] of this.followed) {
      if (wanted.has(key)) continue;
      following.stop();
      this.followed.delete(key);
    }
  }
}
