import { setKey } from "../wire/index.js";
import type { Change, StoredSet } from "./driver.js";
import { Rejected } from "./faults.js";
import type { Present } from "./plan/present.js";
import { type Provider, refresh } from "./refresh.js";

/** "stale": another writer came first. Rejected: nothing that the changes rest on has moved. */
export type Outcome = "done" | "stale" | Rejected;

/** Sends the requests of one batch. */
export class Delivery {
  /**
   * A change that is sent again builds on this batch's own write, and never on a later reading:
   * its values were planned without whatever such a reading found.
   */
  private readonly written = new Map<string, StoredSet | undefined>();

  constructor(
    private readonly provider: Provider,
    private readonly present: Present,
    private readonly signal: AbortSignal,
    private readonly onChange: (change: Change) => void,
  ) {}

  /** Stops at the first request that fails. */
  async send(
    requests: readonly (readonly Change[])[],
    onRejected?: (change: Change, reason: string) => void,
  ): Promise<Outcome> {
    for (const request of requests) {
      const changes = request.map((change) => {
        const key = setKey(change);
        const before = this.written.has(key) ? this.written.get(key) : change.before;
        return {
          ...change,
          before,
          after: change.isWrite ? change.after : (before?.records ?? []),
        };
      });
      const outcome = await this.attempt(changes);
      if (outcome instanceof Rejected) for (const it of changes) onRejected?.(it, outcome.message);
      if (outcome !== "done") return outcome;
    }
    return "done";
  }

  private async attempt(changes: readonly Change[]): Promise<Outcome> {
    const { provider, present, signal } = this;
    const unmade = new Set(changes);
    const onStored = (change: Change, now: StoredSet | undefined): void => {
      unmade.delete(change);
      this.written.set(setKey(change), now);
      present.put(change, now);
      this.onChange(change);
    };
    try {
      await provider.driver.apply(changes, onStored, signal);
      return "done";
    } catch (error) {
      if (!(error instanceof Rejected)) throw error;
      const culprit = error.culprit && setKey(error.culprit);
      const suspects = [...unmade].filter((change) => !culprit || setKey(change) === culprit);
      await refresh(present, suspects, provider, signal);
      const hasMoved = (change: Change): boolean =>
        present.get(change)?.version !== change.before?.version;
      return [...unmade].some(hasMoved) ? "stale" : error;
    }
  }
}
