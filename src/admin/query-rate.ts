import { type Cancel, type Clock, every } from "../platform/clock.js";

const SAMPLE_MS = 1000;
const SAMPLES = 120;

/** Queries a second over the last two minutes, so that a page has a chart as soon as it opens. */
export class QueryRate {
  /** Oldest first. */
  readonly samples: number[] = [];
  readonly stop: Cancel;

  constructor(clock: Clock, countQueries: () => number) {
    let before = { at: clock.elapsed(), count: countQueries() };
    this.stop = every(clock, SAMPLE_MS, () => {
      const now = { at: clock.elapsed(), count: countQueries() };
      this.samples.push(Math.round((1000 * (now.count - before.count)) / (now.at - before.at)));
      if (this.samples.length > SAMPLES) this.samples.shift();
      before = now;
    });
  }
}
