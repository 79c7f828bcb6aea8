// The thread that builds pages also answers DNS, so long work is cut up and seldom repeated.
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Clock } from "../platform/clock.js";

/** A few milliseconds of work. */
const SLICE_ITEMS = 500;
/** A result is kept this many times as long as it took to make, and at least MIN_KEEP_MS. */
const KEEP_FACTOR = 20;
const MIN_KEEP_MS = 250;
const MAX_KEEP_MS = 10_000;

/** Hands out the items a slice at a time, and lets other work run between slices. */
export async function* inSlices<Item>(items: readonly Item[]): AsyncGenerator<readonly Item[]> {
  for (let at = 0; at < items.length; at += SLICE_ITEMS) {
    if (at > 0) await nextTurn();
    yield items.slice(at, at + SLICE_ITEMS);
  }
}

/**
 * Shares one result between callers, so that their number does not add to the cost. With `version`,
 * a result is also kept for as long as that gives the same number.
 */
export function paced<Result>(
  clock: Clock,
  make: () => Result | Promise<Result>,
  version: () => number = () => NaN,
): () => Promise<Result> {
  let result: Promise<Result> | undefined;
  let madeFrom = NaN;
  let keepUntil = 0;
  const remake = async (): Promise<Result> => {
    const start = clock.elapsed();
    const from = version();
    keepUntil = Infinity;
    madeFrom = NaN;
    try {
      const made = await make();
      madeFrom = from;
      return made;
    } finally {
      const keepMs = Math.max(KEEP_FACTOR * (clock.elapsed() - start), MIN_KEEP_MS);
      keepUntil = clock.elapsed() + Math.min(keepMs, MAX_KEEP_MS);
    }
  };
  return () =>
    result && (clock.elapsed() < keepUntil || madeFrom === version())
      ? result
      : (result = remake());
}
