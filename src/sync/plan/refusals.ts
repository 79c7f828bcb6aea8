import { recordKey, type ResourceRecord, setKey } from "../../wire/index.js";
import { type Change, differenceOf, type SetId } from "../driver.js";

/** This many refusals to add to a set of one size show that it is the size that is refused. */
const STRIKES = 3;

/** What the provider has turned down since the last listing, with its words. */
export class Refusals {
  private readonly values = new Map<string, string>();
  private readonly sets = new Map<string, string>();
  private readonly growth = new Map<string, { size: number; strikes: number; reason: string }>();

  /** A change that adds nothing new puts its whole set out of bounds. */
  note(change: Change, reason: string): void {
    const old = new Set(change.before?.records.map(recordKey));
    const fresh = differenceOf(change).added.filter((record) => !old.has(recordKey(record)));
    const key = setKey(change);
    if (fresh.length === 0) return void this.sets.set(key, reason);
    for (const record of fresh) this.values.set(recordKey(record), reason);
    const last = this.growth.get(key);
    const strikes = last?.size === old.size ? last.strikes + 1 : 1;
    if (old.size > 0) this.growth.set(key, { size: old.size, strikes, reason });
  }

  ofSet(id: SetId): string | undefined {
    return this.sets.get(setKey(id));
  }

  /** `size` is that of the set which the record would join. */
  ofValue(record: ResourceRecord, size: number): string | undefined {
    const growth = this.growth.get(setKey(record));
    const isFull = growth && growth.strikes >= STRIKES && size >= growth.size;
    if (isFull) return `${growth.reason}, as it does any value after the first ${growth.size}`;
    return this.values.get(recordKey(record));
  }
}
