// Until the zone is ready, a container may yet turn out to hold any name in a shared domain. So a
// query for an address there waits a little, before it is given the public one.
import { type Clock, sleep } from "../../platform/clock.js";
import type { Name } from "../../wire/index.js";
import type { Catalog } from "../../zone/catalog.js";
import { ADDRESS_QUESTIONS, holdsName } from "../../zone/shared-domains.js";
import type { QueryReader } from "../answer/query-reader.js";

/** With the resolver's answer, it must stay under the 1.9 s after which Unbound drops a reply. */
export const ZONE_WAIT_MS = 1500;
const LOOK_MS = 50;
/** A zone that is still not ready then is in an outage, which must not slow every public name. */
export const OUTAGE_MS = 60_000;
/** Further queries do not wait, and nor do further names. */
export const MAX_WAITING = 1024;

export function waitsForZone(query: QueryReader, catalog: Catalog): boolean {
  if (catalog.main.unreadyReason === undefined || !ADDRESS_QUESTIONS.includes(query.type))
    return false;
  return catalog.findSharedDomain(query.key()) !== undefined;
}

export class ZoneWait {
  private readonly startedAt: number;
  /**
   * Each name waits once. Unbound resends from new ports within 50 ms, and hears only the reply to
   * its latest try, so it would get none if each try waited anew.
   */
  private readonly deadlines = new Map<string, number>();
  private waiting = 0;

  constructor(
    private readonly catalog: Catalog,
    private readonly clock: Clock,
  ) {
    this.startedAt = clock.elapsed();
  }

  /** Resolves when the zone is ready, when it holds the name, or when the time is up. */
  async wait(name: Name): Promise<void> {
    const { catalog, clock, deadlines } = this;
    if (this.waiting >= MAX_WAITING || clock.elapsed() - this.startedAt >= OUTAGE_MS) return;
    if (!deadlines.has(name.key) && deadlines.size < MAX_WAITING)
      deadlines.set(name.key, clock.elapsed() + ZONE_WAIT_MS);
    const deadline = deadlines.get(name.key) ?? 0;
    this.waiting++;
    while (catalog.main.unreadyReason && !this.holds(name) && clock.elapsed() < deadline)
      await sleep(clock, LOOK_MS);
    this.waiting--;
  }

  private holds({ key }: Name): boolean {
    const tree = this.catalog.find(key);
    return tree !== undefined && holdsName(tree, key);
  }
}
