// The life of the claims on one link: probing, conflicts and withdrawal. RFC 6762 §8 and §9.
import type { Endpoint } from "../../transport/endpoint.js";
import {
  type ByteString,
  isIdentical,
  type Message,
  type Name,
  recordKey,
  type ResourceRecord,
  Type,
} from "../../wire/index.js";
import type { Link } from "../link/link.js";
import { isInternet, isResponse } from "../protocol.js";
import { isUnique } from "../records.js";
import { Claim, type Claimant, proposalsOf } from "./claim.js";
import type { ConflictRate } from "./conflict-rate.js";
import type { Context } from "./context.js";
import type { Echoes } from "./echoes.js";
import { Outbox } from "./outbox.js";
import { Prober } from "./prober.js";
import { Speaker } from "./speaker.js";
import { compareProposals } from "./tie-break.js";

/** §8.2: the loser of a tie-break tries again after this long, in case the probe was stale. */
const DEFER_MS = 1000;

export class LinkResponder {
  private readonly claims = new Map<Claimant, Claim>();
  private readonly claimsByName = new Map<ByteString, Set<Claim>>();
  private readonly outbox: Outbox;
  private readonly prober: Prober;
  private readonly speaker: Speaker;

  constructor(
    readonly link: Link,
    private readonly echoes: Echoes,
    private readonly conflicts: ConflictRate,
    private readonly context: Context,
  ) {
    this.outbox = new Outbox(link, context.clock, () => context.observer?.overloaded());
    this.speaker = new Speaker(this.outbox, context);
    const passed = (claim: Claim): void => {
      this.speaker.establish(claim);
      claim.claimant.changed();
    };
    const starting = (claim: Claim): void => this.yieldToOwnGroups(claim);
    this.prober = new Prober(this.outbox, { starting, passed }, context);
  }

  claimOf(claimant: Claimant): Claim | undefined {
    return this.claims.get(claimant);
  }

  /** §8.4: new data under names that are established needs no probing. */
  put(claimant: Claimant, given: readonly ResourceRecord[]): void {
    if (given.length === 0) return this.remove(claimant);
    const records = [...new Map(given.map((record) => [recordKey(record), record])).values()];
    const claim = this.claims.get(claimant) ?? new Claim(claimant);
    if (areIdentical(claim.records, records)) return;
    this.claims.set(claimant, claim);
    const hasNewName = this.replace(claim, records);
    if (claim.isEstablished && !hasNewName) return this.speaker.establish(claim);
    this.probe(claim);
    this.speaker.retract(claim, records);
  }

  remove(claimant: Claimant, lostName?: Name): void {
    const claim = this.claims.get(claimant);
    if (!claim) return;
    this.claims.delete(claimant);
    this.prober.stop(claim);
    this.speaker.silence(claim);
    this.speaker.retract(claim, [], lostName);
    this.replace(claim, []);
  }

  /** §8: after a change of the link, the names may belong to others. */
  probeAgain(): void {
    for (const claim of this.claims.values()) this.probe(claim);
  }

  hear(message: Message, source: Endpoint): void {
    if (!isResponse(message)) {
      this.breakTies(message.authorities, source);
      return this.speaker.hearQuery(message, source);
    }
    const disputed = new Map<Claim, Name>();
    for (const record of [...message.answers, ...message.authorities, ...message.additionals]) {
      if (!isInternet(record)) continue;
      this.speaker.hearRecord(record, source);
      for (const claim of this.claimsByName.get(record.name.key) ?? []) {
        if (this.isConflict(claim, record, source)) disputed.set(claim, record.name);
      }
    }
    for (const [claim, name] of disputed) this.settle(claim, name);
  }

  /** Withdraws every claim, and resolves when the goodbyes are out. */
  async withdrawAll(): Promise<void> {
    for (const claimant of this.claims.keys()) this.remove(claimant);
    this.speaker.sayGoodbyes();
    await this.outbox.drained();
  }

  /** Stops without a word. */
  close(): void {
    for (const claim of this.claims.values()) this.replace(claim, []);
    this.claims.clear();
    this.prober.close();
    this.speaker.close();
    this.outbox.discard();
  }

  private probe(claim: Claim, waitMs = 0): void {
    this.speaker.silence(claim);
    this.prober.start(claim, Math.max(waitMs, this.conflicts.waitMs));
  }

  /** A probe asks for all types, so any record answers it. Later, only the same type conflicts. */
  private isConflict(claim: Claim, record: ResourceRecord, source: Endpoint): boolean {
    if (record.ttl === 0 || record.type === Type.NSEC) return false;
    const ours = claim.proposals.get(record.name.key)?.records ?? [];
    const key = recordKey(record);
    return (
      (claim.isEstablished
        ? ours.some(({ type }) => type === record.type)
        : this.prober.hasProbed(claim)) &&
      !ours.some((own) => recordKey(own) === key) &&
      !this.echoes.isEcho(record, source.address)
    );
  }

  /** §9: a name that was being probed for is lost, and an established one is probed for again. */
  private settle(claim: Claim, name: Name): void {
    // The claimant of an earlier one may have changed this one meanwhile.
    if (!claim.proposals.has(name.key)) return;
    if (!claim.isEstablished && !this.prober.hasProbed(claim)) return;
    this.conflicts.count();
    this.context.observer?.conflict();
    if (claim.isEstablished) {
      this.probe(claim);
      claim.claimant.changed();
    } else {
      this.remove(claim.claimant, name);
      claim.claimant.lost(name);
    }
  }

  private breakTies(authorities: readonly ResourceRecord[], source: Endpoint): void {
    for (const [key, { records }] of proposalsOf(authorities)) {
      for (const claim of this.claimsByName.get(key) ?? []) {
        const ours = claim.proposals.get(key)?.records ?? [];
        if (!this.prober.hasProbed(claim) || compareProposals(ours, records) >= 0) continue;
        if (records.every((record) => this.echoes.isEcho(record, source.address))) continue;
        this.probe(claim, DEFER_MS);
      }
    }
  }

  /** Two groups of one responder may share a name only if they agree. The first keeps it. */
  private yieldToOwnGroups(claim: Claim): void {
    for (const [key, { name, records }] of claim.proposals) {
      for (const other of this.claimsByName.get(key) ?? []) {
        if (!other.isEstablished && !this.prober.hasProbed(other)) continue;
        if (compareProposals(records, other.proposals.get(key)?.records ?? []) === 0) continue;
        return claim.claimant.lost(name);
      }
    }
  }

  private replace(claim: Claim, records: readonly ResourceRecord[]): boolean {
    for (const record of records) if (isUnique(record)) this.echoes.add(record);
    for (const record of claim.records) if (isUnique(record)) this.echoes.remove(record);
    for (const key of claim.proposals.keys()) {
      const others = this.claimsByName.get(key);
      others?.delete(claim);
      if (others?.size === 0) this.claimsByName.delete(key);
    }
    const hasNewName = claim.replace(records);
    for (const key of claim.proposals.keys()) {
      this.claimsByName.set(key, (this.claimsByName.get(key) ?? new Set<Claim>()).add(claim));
    }
    return hasNewName;
  }
}

function areIdentical(a: readonly ResourceRecord[], b: readonly ResourceRecord[]): boolean {
  const isSame = (record: ResourceRecord, other = record): boolean =>
    isIdentical(record, other) && record.class === other.class;
  return a.length === b.length && a.every((record, index) => isSame(record, b[index]));
}
