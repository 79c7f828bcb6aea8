import { isDeepStrictEqual } from "node:util";
import { Backoff } from "../platform/backoff.js";
import { type Clock, type Random, sleep } from "../platform/clock.js";
import type { Ask } from "./answer.js";
import type { Service, WatchEvent } from "./api.js";
import { DiscoveryError } from "./errors.js";
import type { Listing } from "./readers.js";
import type { Survey } from "./survey.js";

const FIRST_RETRY_MS = 1000;
const MAX_RETRY_MS = 30_000;

export interface Subject<Value> {
  read(ask: Ask): Promise<Listing<Value>>;
  /** The value to report in place of `known`, if `found` is news. By default it never is. */
  update?(known: Value, found: Value): Value | undefined;
}

/** The differences between each reading and the next, until `signal` aborts. */
export async function* changesOf<Value>(
  subject: Subject<Value>,
  survey: Survey,
  { clock, random }: { readonly clock: Clock; readonly random: Random },
  signal: AbortSignal,
): AsyncGenerator<WatchEvent<Value>> {
  const known = new Map<string, Value>();
  const backoff = new Backoff(FIRST_RETRY_MS, MAX_RETRY_MS, random);
  const read = (): Promise<Listing<Value>> => survey.pass((ask) => subject.read(ask));
  yield* differences(subject, known, await read());
  yield { kind: "all-for-now" };
  for (let isFailing = false; ;) {
    await (isFailing ? sleep(clock, backoff.nextDelay(), signal) : survey.stale());
    try {
      yield* differences(subject, known, await read());
      isFailing = false;
      backoff.reset();
    } catch (error) {
      if (signal.aborted || !(error instanceof DiscoveryError)) throw error;
      if (!isFailing) yield { kind: "error", error };
      isFailing = true;
    }
  }
}

/** A new draw of the order or a new expiry is no news, and nor is a failed address lookup. */
export function updateService(known: Service, found: Service): Service | undefined {
  const addresses = new Map(known.targets.map(({ host, addresses }) => [host, addresses]));
  const targets = found.targets.map((target) =>
    target.error ? { ...target, addresses: addresses.get(target.host) ?? [] } : target,
  );
  const updated = { ...found, targets };
  return isDeepStrictEqual(substanceOf(known), substanceOf(updated)) ? undefined : updated;
}

function substanceOf({ txtBytes, targets }: Service): unknown {
  const lines = targets.map(({ host, port, priority, weight, addresses }) =>
    [host.toLowerCase(), port, priority, weight, ...addresses].join(" "),
  );
  return [txtBytes, lines.sort()];
}

/** Brings `known` up to date as it goes. */
function* differences<Value>(
  subject: Subject<Value>,
  known: Map<string, Value>,
  found: Listing<Value>,
): Generator<WatchEvent<Value>> {
  for (const [key, value] of known) {
    if (found.has(key)) continue;
    known.delete(key);
    yield { kind: "removed", value };
  }
  for (const [key, latest] of found) {
    const before = known.get(key);
    const value = before === undefined ? latest : subject.update?.(before, latest);
    if (value === undefined) continue;
    known.set(key, value);
    yield { kind: before === undefined ? "added" : "updated", value };
  }
}
