import { type Name, setKey } from "../wire/index.js";
import type { Driver, SetId } from "./driver.js";
import type { Present, Scope } from "./plan/present.js";
import type { Territory } from "./plan/territory.js";

/** Separate reads are worth it up to this many, and one more for each page of a listing. */
const FREE_READS = 12;
const NAMES_PER_PAGE = 200;

export interface Provider {
  readonly driver: Driver;
  readonly territory: Territory;
}

/** Reads the scopes again, or the whole base domain if that takes fewer requests. */
export async function refresh(
  present: Present,
  scopes: readonly Scope[],
  { driver, territory }: Provider,
  signal: AbortSignal,
): Promise<void> {
  const roots = new Map<string, Name>();
  const ids = new Map<string, SetId>();
  for (const scope of scopes) {
    if ("root" in scope) roots.set(scope.root.key, scope.root);
    else ids.set(setKey(scope), scope);
  }
  const requests = roots.size + (driver.limits.readsInBulk ? 0 : ids.size);
  if (requests > FREE_READS + present.nameCount / NAMES_PER_PAGE) {
    return present.replaceBelow(territory.base, await driver.list(territory.base, signal));
  }
  for (const root of roots.values()) present.replaceBelow(root, await driver.list(root, signal));
  if (ids.size === 0) return;
  const found = await driver.read([...ids.values()], signal);
  const byKey = new Map(found.map((set) => [setKey(set), set]));
  for (const [key, id] of ids) present.put(id, byKey.get(key));
}
