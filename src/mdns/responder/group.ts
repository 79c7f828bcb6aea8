import type { Name, ResourceRecord } from "../../wire/index.js";
import type { Link } from "../link/link.js";
import type { Claimant } from "./claim.js";
import type { LinkResponder } from "./link-responder.js";

/**
 * A group is established once it is so on every link for which it has records, of which there
 * must be one. After a collision on any link it is on none, until it is updated.
 */
export type GroupState = "probing" | "established" | "collision";

/** Asked again whenever the link changes. With no records, the group stays off that link. */
export type RecordsFor = (link: Link) => readonly ResourceRecord[];

/** With a collision comes the name that another has. It may update or withdraw the group. */
export type StateListener = (state: GroupState, lostName?: Name) => void;

/** Records that are published together or not at all. */
export interface Group {
  readonly state: GroupState;
  /** Replaces the records. Only a new unique name is probed for. */
  update(records: RecordsFor): void;
  /** For good, with goodbyes. */
  withdraw(): void;
}

export class PublishedGroup implements Group, Claimant {
  state: GroupState = "probing";

  constructor(
    private records: RecordsFor,
    private readonly listener: StateListener | undefined,
    private readonly links: ReadonlyMap<Link, LinkResponder>,
    /** The responder's groups. One that is not among them does nothing more. */
    private readonly published: Set<PublishedGroup>,
  ) {}

  update(records: RecordsFor): void {
    if (!this.published.has(this)) return;
    this.records = records;
    for (const link of this.links.values()) link.put(this, records(link.link));
    this.report();
  }

  withdraw(): void {
    if (!this.published.delete(this)) return;
    for (const link of this.links.values()) link.remove(this);
  }

  /** For a link that is new or has changed. */
  offerTo(link: LinkResponder): void {
    if (this.state !== "collision") link.put(this, this.records(link.link));
  }

  changed(): void {
    if (this.state !== "collision") this.report();
  }

  lost(name: Name): void {
    for (const link of this.links.values()) link.remove(this);
    this.state = "collision";
    this.listener?.(this.state, name);
  }

  private report(): void {
    const claims = [...this.links.values()].flatMap((link) => link.claimOf(this) ?? []);
    const isEstablished = claims.length > 0 && claims.every((claim) => claim.isEstablished);
    const state = isEstablished ? "established" : "probing";
    if (state === this.state) return;
    this.state = state;
    this.listener?.(state);
  }
}
