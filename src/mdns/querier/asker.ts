// When questions go out, RFC 6762 §5.2.
import type { Cancel, Clock, Random } from "../../platform/clock.js";
import { type Question, setKey } from "../../wire/index.js";
import type { Links } from "../link/link.js";
import { isUnique, withoutCacheFlush } from "../records.js";
import { lifeLeft, type RecordCache } from "./cache.js";
import { packQueries, type Query } from "./packets.js";

/** The first query waits for a while in this range, so that hosts do not all ask at once. */
const FIRST_DELAY_MS = { least: 20, most: 120 };
/** The interval starts here and doubles. No question is ever sent more often. */
const FIRST_INTERVAL_MS = 1000;
const MAX_INTERVAL_MS = 3_600_000;
/** Questions that fall due this close together share packets. */
const BATCH_MS = 10;
/** A record is asked for again when it has this part of its TTL left. */
export const REFRESH_POINTS = [0.2, 0.15, 0.1, 0.05] as const;

export interface QuerierContext {
  readonly links: Links;
  readonly clock: Clock;
  readonly random: Random;
}

interface Series {
  readonly question: Question;
  dueAt: number;
  sentAt: number;
  intervalMs: number;
  cancel?: Cancel;
}

export class Asker {
  private readonly series = new Map<string, Series>();
  private readonly due = new Set<Series>();
  private cancelBatch?: Cancel;
  /** Questions that start together get the same delay, and so stay in the same packets. */
  private startAt = -Infinity;

  constructor(
    private readonly cache: RecordCache,
    private readonly context: QuerierContext,
  ) {}

  /** Starts a question's series of queries, or starts it over. */
  start(question: Question): void {
    const { clock, random } = this.context;
    const { least, most } = FIRST_DELAY_MS;
    const now = clock.elapsed();
    if (this.startAt <= now) this.startAt = now + least + random() * (most - least);
    const key = setKey(question);
    const series = this.series.get(key) ?? { question, dueAt: 0, sentAt: -Infinity, intervalMs: 0 };
    this.series.set(key, series);
    series.intervalMs = FIRST_INTERVAL_MS;
    this.schedule(series, this.startAt);
  }

  /** Brings the next query forward, for a record that is about to expire. */
  hurry(key: string): void {
    const series = this.series.get(key);
    if (series) this.schedule(series, Math.min(series.dueAt, this.context.clock.elapsed()));
  }

  stop(key: string): void {
    const series = this.series.get(key);
    series?.cancel?.();
    if (series) this.due.delete(series);
    this.series.delete(key);
    if (this.due.size > 0) return;
    this.cancelBatch?.();
    this.cancelBatch = undefined;
  }

  private schedule(series: Series, at: number): void {
    const { clock } = this.context;
    series.cancel?.();
    series.dueAt = Math.max(at, series.sentAt + FIRST_INTERVAL_MS);
    series.cancel = clock.after(series.dueAt - clock.elapsed(), () => {
      this.due.add(series);
      this.cancelBatch ??= clock.after(BATCH_MS, () => this.send());
    });
  }

  private send(): void {
    const now = this.context.clock.elapsed();
    const wanted = [...this.due].filter(({ question }) => !this.isAnswered(question, now));
    for (const link of this.context.links.current) {
      const queries = wanted.map(({ question }): Query => {
        const knownAnswers = this.cache
          .set(setKey(question))
          .filter((heard) => heard.link === link && lifeLeft(heard, now) > 0.5)
          .map(({ record, expiresAt }) => ({
            ...withoutCacheFlush(record),
            ttl: Math.ceil((expiresAt - now) / 1000),
          }));
        return { question, knownAnswers };
      });
      for (const packet of packQueries(queries, link.packetLimit)) link.send(packet);
    }
    for (const series of wanted) series.sentAt = now;
    for (const series of this.due) {
      this.schedule(series, now + series.intervalMs);
      series.intervalMs = Math.min(2 * series.intervalMs, MAX_INTERVAL_MS);
    }
    this.due.clear();
    this.cancelBatch = undefined;
  }

  /** A unique answer is the whole answer, so there is no need to ask until it ages. */
  private isAnswered(question: Question, now: number): boolean {
    const set = this.cache.set(setKey(question));
    return (
      set.length > 0 &&
      set.every((heard) => isUnique(heard.record) && lifeLeft(heard, now) > REFRESH_POINTS[0])
    );
  }
}
