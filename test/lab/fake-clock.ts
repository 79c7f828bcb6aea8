import { setImmediate as settle } from "node:timers/promises";
import type { Clock } from "../../src/platform/clock.js";

/** Time that moves only when a test says so. */
export class FakeClock implements Clock {
  private time = 0;
  private readonly timers = new Set<{ at: number; action: () => void }>();

  constructor(private readonly epoch = Date.UTC(2026, 0, 1)) {}

  get pending() {
    return this.timers.size;
  }

  now() {
    return this.epoch + this.time;
  }

  elapsed() {
    return this.time;
  }

  after(delayMs: number, action: () => void) {
    const timer = { at: this.time + Math.max(delayMs, 0), action };
    this.timers.add(timer);
    return () => void this.timers.delete(timer);
  }

  advance(ms: number) {
    const end = this.time + ms;
    while (this.fireNext(end));
  }

  /** Like `advance`, but lets promises settle between timers. */
  async advanceAsync(ms: number) {
    const end = this.time + ms;
    do await settle();
    while (this.fireNext(end));
  }

  private fireNext(end: number) {
    let next;
    for (const timer of this.timers)
      if (timer.at <= end && (!next || timer.at < next.at)) next = timer;
    this.time = next?.at ?? end;
    this.timers.delete(next);
    next?.action();
    return next !== undefined;
  }
}

/** The same numbers in [0, 1) for the same seed. */
export function seededRandom(seed: number) {
  let state = seed;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  };
}
