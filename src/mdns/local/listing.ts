import type { Name, ResourceRecord } from "../../wire/index.js";
import type { Link } from "../link/link.js";
import type { Group, GroupState, Responder } from "../responder/responder.js";
import { type Lease, nameOf, type NamePool, type Wish } from "./name-pool.js";

/** After this many collisions in a row it skips ahead, as a neighbour may have many replicas. */
const STEADY_COLLISIONS = 3;

/** The records for a link, under the name that the listing has now. */
export type Describe = (link: Link, name: Name) => readonly ResourceRecord[];

export interface ListingEvents {
  /** It is trying another name. */
  renamed(listing: Listing): void;
  /** It is established, under another name than before. */
  settled(listing: Listing, lostName: Name): void;
}

export interface ListingTools {
  readonly responder: Responder;
  readonly pool: NamePool;
  readonly events: ListingEvents;
}

/** A host, alias or service under `.local`. It takes the next name when it loses one. */
export class Listing {
  /** The name in the zone whose addresses it needs. */
  target: Name | undefined;
  private lease: Lease;
  private group: Group | undefined;
  private collisions = 0;
  private firstLost: Name | undefined;
  private describe: Describe = () => [];

  constructor(
    private readonly wish: Wish,
    private readonly tools: ListingTools,
  ) {
    this.lease = tools.pool.take(wish);
  }

  get name(): Name {
    return this.lease.name;
  }

  get wanted(): Name {
    return nameOf(this.wish, 1);
  }

  /** Takes effect with the next `refresh`. */
  define(target: Name, describe: Describe): void {
    this.target = target;
    this.describe = describe;
  }

  refresh(): void {
    const records = (link: Link): readonly ResourceRecord[] => this.describe(link, this.name);
    if (this.group) this.group.update(records);
    else this.group = this.tools.responder.publish(records, (state) => this.follow(state));
  }

  withdraw(): void {
    this.group?.withdraw();
    this.lease.release();
  }

  private follow(state: GroupState): void {
    const { pool, events } = this.tools;
    if (state === "collision") {
      const lost = this.lease;
      const step = ++this.collisions > STEADY_COLLISIONS ? this.collisions ** 2 : 1;
      this.firstLost ??= lost.name;
      this.lease = pool.take(this.wish, lost.number + step);
      lost.release();
      this.refresh();
      events.renamed(this);
    } else if (state === "established" && this.firstLost) {
      events.settled(this, this.firstLost);
      this.firstLost = undefined;
      this.collisions = 0;
    }
  }
}
