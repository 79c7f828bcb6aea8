import type { Cancel } from "../../platform/clock.js";
import type { Link, Links } from "../link/link.js";
import { ConflictRate } from "./conflict-rate.js";
import type { Context } from "./context.js";
import { Echoes } from "./echoes.js";
import { type Group, PublishedGroup, type RecordsFor, type StateListener } from "./group.js";
import { LinkResponder } from "./link-responder.js";

export type { Group, GroupState, RecordsFor, StateListener } from "./group.js";

export interface ResponderOptions extends Context {
  readonly links: Links;
}

/** An RFC 6762 responder for groups of records. What to do about a collision is up to the caller. */
export class Responder {
  private readonly groups = new Set<PublishedGroup>();
  private readonly links = new Map<Link, LinkResponder>();
  private readonly unsubscribe: Cancel;
  private closing: Promise<void> | undefined;

  constructor(options: ResponderOptions) {
    const echoes = new Echoes(options.links, options.clock);
    const conflicts = new ConflictRate(options.clock);
    this.unsubscribe = options.links.subscribe({
      up: (link) => {
        this.links.set(link, new LinkResponder(link, echoes, conflicts, options));
        this.follow(link);
      },
      changed: (link) => this.follow(link),
      down: (link) => {
        this.links.get(link)?.close();
        this.links.delete(link);
        this.follow(link);
      },
      message: (link, message, source) => this.links.get(link)?.hear(message, source),
    });
  }

  /**
   * The group starts as "probing", and the listener is not called before this returns. The unique
   * records of each name must pass `fitsOnePacket`.
   */
  publish(records: RecordsFor, listener?: StateListener): Group {
    const group = new PublishedGroup(records, listener, this.links, this.groups);
    if (!this.closing) this.groups.add(group);
    group.update(records);
    return group;
  }

  /** Leaves no timer. Without goodbyes, the records stay in caches until they expire. */
  close({ goodbyes = true } = {}): Promise<void> {
    return (this.closing ??= (async () => {
      this.groups.clear();
      if (goodbyes) await Promise.all([...this.links.values()].map((link) => link.withdrawAll()));
      this.unsubscribe();
      for (const link of this.links.values()) link.close();
      this.links.clear();
    })());
  }

  private follow(link: Link): void {
    const responder = this.links.get(link);
    responder?.probeAgain();
    if (responder) for (const group of this.groups) group.offerTo(responder);
    for (const group of this.groups) group.changed();
  }
}
