export type Cancel = () => void;

/** Time, passed in so that tests can drive it. */
export interface Clock {
  /** Milliseconds since 1970. It can jump: use it for stamps, not for durations. */
  now(): number;
  /** Milliseconds since some fixed moment. It never jumps. */
  elapsed(): number;
  after(delayMs: number, action: () => void): Cancel;
}

/** Uniform in [0, 1). */
export type Random = () => number;

/** Node fires a longer timer at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  elapsed: () => performance.now(),
  after(delayMs, action) {
    const timer = setTimeout(action, Math.min(Math.max(delayMs, 0), MAX_TIMER_MS));
    return () => clearTimeout(timer);
  },
};

export function every(clock: Clock, intervalMs: number, action: () => void): Cancel {
  const tick = (): void => {
    cancel = clock.after(intervalMs, tick);
    action();
  };
  let cancel = clock.after(intervalMs, tick);
  return () => cancel();
}

/** Resolves after the delay, or as soon as `signal` aborts. It never rejects. */
export function sleep(clock: Clock, delayMs: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const wake = (): void => {
      cancel();
      signal?.removeEventListener("abort", wake);
      resolve();
    };
    const cancel = clock.after(delayMs, wake);
    signal?.addEventListener("abort", wake);
  });
}

/**
 * Runs `work` with a signal that aborts at the deadline or with `parent`, and rejects at that
 * moment even if `work` pays no heed. AbortSignal.any would leak on a long-lived parent in Node 20.
 */
export async function withDeadline<Result>(
  clock: Clock,
  timeoutMs: number,
  work: (signal: AbortSignal) => Promise<Result>,
  parent?: AbortSignal,
): Promise<Result> {
  parent?.throwIfAborted();
  const controller = new AbortController();
  let abort: (reason: unknown) => void = () => undefined;
  const aborted = new Promise<never>((_, reject) => {
    abort = (reason) => {
      reject(reason instanceof Error ? reason : new Error(String(reason)));
      controller.abort(reason);
    };
  });
  const follow = (): void => abort(parent?.reason);
  const cancel = clock.after(timeoutMs, () => abort(new Error(`no reply in ${timeoutMs} ms`)));
  parent?.addEventListener("abort", follow);
  try {
    return await Promise.race([work(controller.signal), aborted]);
  } finally {
    cancel();
    parent?.removeEventListener("abort", follow);
  }
}
