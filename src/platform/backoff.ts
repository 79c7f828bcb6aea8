import type { Random } from "./clock.js";

/** Delays that double up to a ceiling, jittered so that many hosts do not retry together. */
export class Backoff {
  private failures = 0;

  constructor(
    private readonly firstMs: number,
    private readonly maxMs: number,
    private readonly random: Random,
  ) {}

  nextDelay(): number {
    const ceiling = Math.min(this.firstMs * 2 ** this.failures++, this.maxMs);
    return ceiling * (0.5 + this.random() / 2);
  }

  reset(): void {
    this.failures = 0;
  }
}
