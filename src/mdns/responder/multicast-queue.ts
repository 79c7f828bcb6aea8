import type { Cancel, Clock } from "../../platform/clock.js";
import type { Family } from "../link/link.js";
import type { Outbox } from "./outbox.js";
import { buildResponse } from "./responses.js";
import type { Entry, RecordStore } from "./store.js";

/** RFC 6762 §6: the least time between two multicasts of a record. */
const RECORD_INTERVAL_MS = 1000;
/** §6: the same, in defence against a probe. */
const DEFENCE_INTERVAL_MS = 250;
/** §8.3: this many, a second apart. */
const ANNOUNCEMENTS = 2;

/** From now. A record that may go joins any packet that must (§6.4). */
export interface Delay {
  readonly leastMs: number;
  readonly mostMs: number;
}

export const AT_ONCE: Delay = { leastMs: 0, mostMs: 0 };

interface Pending {
  readonly mayAt: number;
  readonly mustAt: number;
  /** Still to be made. No other host's answer stands in for them. */
  readonly announcements: number;
}

/** The records that wait to be multicast on one family of a link. Each waits at most once. */
export class MulticastQueue {
  private readonly pending = new Map<Entry, Pending>();
  private wakeAt = Infinity;
  private cancel: Cancel | undefined;

  constructor(
    private readonly family: Family,
    private readonly store: RecordStore,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
  ) {}

  answer(entry: Entry, delay: Delay): void {
    this.add(entry, delay, RECORD_INTERVAL_MS, 0);
  }

  defend(entry: Entry): void {
    this.add(entry, AT_ONCE, DEFENCE_INTERVAL_MS, 0);
  }

  announce(entry: Entry): void {
    this.add(entry, AT_ONCE, RECORD_INTERVAL_MS, ANNOUNCEMENTS);
  }

  /** §7.4: another host has given the answer that was waiting here. */
  suppress(entry: Entry): void {
    if (this.pending.get(entry)?.announcements !== 0) return;
    this.pending.delete(entry);
    entry.multicastAt[this.family] = this.clock.elapsed();
  }

  close(): void {
    this.cancel?.();
    this.pending.clear();
  }

  private add(entry: Entry, delay: Delay, intervalMs: number, announcements: number): void {
    const now = this.clock.elapsed();
    const freeAt = this.lastMulticast(entry) + intervalMs;
    const old = this.pending.get(entry);
    const mustAt = Math.min(Math.max(now + delay.mostMs, freeAt), old?.mustAt ?? Infinity);
    this.pending.set(entry, {
      mayAt: Math.min(Math.max(now + delay.leastMs, freeAt), old?.mayAt ?? Infinity),
      mustAt,
      announcements: Math.max(announcements, old?.announcements ?? 0),
    });
    this.wakeBy(mustAt);
  }

  private lastMulticast(entry: Entry): number {
    return this.store
      .withSiblings(entry)
      .reduce((last, { multicastAt }) => Math.max(last, multicastAt[this.family]), -Infinity);
  }

  private wakeBy(time: number): void {
    if (time >= this.wakeAt) return;
    this.cancel?.();
    this.wakeAt = time;
    this.cancel = this.clock.after(time - this.clock.elapsed(), () => this.flush());
  }

  private flush(): void {
    const now = this.clock.elapsed();
    const ready: Entry[] = [];
    for (const [entry, { mayAt }] of this.pending) {
      if (!entry.isLive) this.pending.delete(entry);
      else if (mayAt <= now) ready.push(entry);
    }
    const isRested = (entry: Entry): boolean =>
      now >= this.lastMulticast(entry) + RECORD_INTERVAL_MS;
    const response = buildResponse(this.store, ready, this.outbox.link.packetLimit, isRested);
    this.outbox.send(response.packets, this.family);

    const nextAt = now + RECORD_INTERVAL_MS;
    for (const entry of response.entries) {
      entry.multicastAt[this.family] = now;
      const announcements = (this.pending.get(entry)?.announcements ?? 0) - 1;
      if (announcements <= 0) this.pending.delete(entry);
      else this.pending.set(entry, { mayAt: nextAt, mustAt: nextAt, announcements });
    }
    let next = (this.wakeAt = Infinity);
    for (const { mustAt } of this.pending.values()) next = Math.min(next, mustAt);
    this.wakeBy(next);
  }
}
