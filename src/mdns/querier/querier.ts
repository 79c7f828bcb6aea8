import type { Cancel } from "../../platform/clock.js";
import {
  Class,
  MAX_TTL,
  type Message,
  type Name,
  type Question,
  type ResourceRecord,
  setKey,
  Type,
} from "../../wire/index.js";
import type { Link } from "../link/link.js";
import { isResponse } from "../protocol.js";
import { isUnique, withoutCacheFlush } from "../records.js";
import { Asker, type QuerierContext, REFRESH_POINTS } from "./asker.js";
import { type Heard, lifeLeft, RecordCache } from "./cache.js";

/** RFC 6762 §10.1 and §10.2: a goodbye takes this long, and a flush spares what is this new. */
const GRACE_MS = 1000;
/** §10.3: after a link changes, its records have this long to be heard again. */
const RECONFIRM_MS = 5000;
const MAX_JITTER = 0.02;
/** A flood of new records must not make each packet cost a pass over the cache. */
const SWEEP_INTERVAL_MS = 1000;

interface Interest {
  readonly question: Question;
  readonly listeners: Set<() => void>;
}

/** A continuous multicast querier with its cache. It never asks for unicast replies (§15.1). */
export class Querier {
  private readonly interests = new Map<string, Interest>();
  private readonly asker: Asker;
  private readonly unsubscribe: Cancel;
  private sweptAt = -Infinity;

  constructor(
    private readonly context: QuerierContext,
    private readonly cache = new RecordCache(),
  ) {
    this.asker = new Asker(cache, context);
    this.unsubscribe = context.links.subscribe({
      up: (link) => this.reconfirm(link),
      changed: (link) => this.reconfirm(link),
      down: (link) => this.drop(cache.all().filter((heard) => heard.link === link)),
      message: (link, message) => this.hear(link, message),
    });
  }

  /** From the cache alone. */
  lookup(name: Name, type: number): Heard[] {
    const now = this.context.clock.elapsed();
    return this.cache.set(setKey({ name, type })).filter(({ expiresAt }) => expiresAt > now);
  }

  /** Keeps asking, and calls `listener` whenever `lookup` would give other records. */
  follow(name: Name, type: number, listener: () => void): Cancel {
    const key = setKey({ name, type });
    const question = { name, type, class: Class.IN };
    const interest = this.interests.get(key) ?? { question, listeners: new Set<() => void>() };
    if (!this.interests.has(key)) {
      this.interests.set(key, interest);
      this.asker.start(question);
      for (const heard of this.cache.set(key)) this.arm(heard);
    }
    interest.listeners.add(listener);
    return () => {
      if (interest.listeners.delete(listener) && interest.listeners.size === 0) this.forget(key);
    };
  }

  close(): void {
    this.unsubscribe();
    for (const key of this.interests.keys()) this.forget(key);
  }

  private forget(key: string): void {
    this.interests.delete(key);
    this.asker.stop(key);
    for (const heard of this.cache.set(key)) heard.cancelTimer?.();
  }

  /** §7.1: the known answers in another host's query are not to be believed. */
  private hear(link: Link, message: Message): void {
    if (!isResponse(message)) return;
    const [now, jitter] = [this.context.clock.elapsed(), this.context.random() * MAX_JITTER];
    const fresh = new Set<Heard>();
    const changed = new Set<string>();
    const flushed = new Set<string>();
    for (const record of [...message.answers, ...message.additionals]) {
      if (withoutCacheFlush(record).class !== Class.IN) continue;
      const known = this.cache.find(link, record);
      if (record.ttl === 0 || record.ttl > MAX_TTL) {
        if (known) this.shorten(known, now + GRACE_MS);
        continue;
      }
      if (known) this.cache.remove(known);
      if (!this.makeRoom(record, now)) continue;
      const heard = { link, record, heardAt: now, jitter, expiresAt: now + record.ttl * 1000 };
      this.cache.add(heard);
      this.arm(heard);
      fresh.add(heard);
      if (!known || known.expiresAt <= now) changed.add(setKey(record));
      if (isUnique(record)) flushed.add(setKey(record));
    }
    const isReplaced = (heard: Heard): boolean =>
      heard.link === link &&
      !fresh.has(heard) &&
      // An instance has one of each of these, so even an update within the second replaces it.
      (now - heard.heardAt > GRACE_MS ||
        heard.record.type === Type.SRV ||
        heard.record.type === Type.TXT);
    // At once, not a second later, so that nobody sees the old value mixed with the new.
    this.drop(
      [...flushed].flatMap((key) => this.cache.set(key).filter(isReplaced)),
      changed,
    );
  }

  /** A full cache gives up what nobody follows. If that is not enough, the new record is lost. */
  private makeRoom(record: ResourceRecord, now: number): boolean {
    if (!this.cache.hasRoomFor(record) && now - this.sweptAt >= SWEEP_INTERVAL_MS) {
      this.sweptAt = now;
      this.drop(this.cache.all().filter((heard) => !this.interests.has(setKey(heard.record))));
    }
    return this.cache.hasRoomFor(record);
  }

  /** §5.2: sets a followed record's timer for its next refresh, or else for its end. */
  private arm(heard: Heard, points: readonly number[] = REFRESH_POINTS): void {
    const { clock } = this.context;
    const key = setKey(heard.record);
    heard.cancelTimer?.();
    if (!this.interests.has(key)) return;
    const left = lifeLeft(heard, clock.elapsed());
    const [point, ...later] = points.filter((each) => each - heard.jitter < left);
    const leadMs = point === undefined ? 0 : (point - heard.jitter) * heard.record.ttl * 1000;
    heard.cancelTimer = clock.after(heard.expiresAt - leadMs - clock.elapsed(), () => {
      if (point === undefined) return this.drop([heard]);
      this.asker.hurry(key);
      this.arm(heard, later);
    });
  }

  private shorten(heard: Heard, expiresAt: number): void {
    heard.expiresAt = Math.min(heard.expiresAt, expiresAt);
    this.arm(heard, []);
  }

  private reconfirm(link: Link): void {
    const deadline = this.context.clock.elapsed() + RECONFIRM_MS;
    for (const heard of this.cache.all()) if (heard.link === link) this.shorten(heard, deadline);
    for (const { question } of this.interests.values()) this.asker.start(question);
  }

  private drop(gone: readonly Heard[], changed = new Set<string>()): void {
    for (const heard of gone) {
      this.cache.remove(heard);
      changed.add(setKey(heard.record));
    }
    for (const key of changed) {
      for (const listener of this.interests.get(key)?.listeners ?? []) listener();
    }
  }
}
