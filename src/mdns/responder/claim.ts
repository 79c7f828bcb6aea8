import type { ByteString, Name, ResourceRecord } from "../../wire/index.js";
import { isUnique } from "../records.js";
import type { Entry } from "./store.js";

/** Whom a link tells how a claim fares. */
export interface Claimant {
  /** It has been established, or has gone back to probing. */
  changed(): void;
  lost(name: Name): void;
}

/** A name, with the records that one host wants it for. */
export interface Proposal {
  readonly name: Name;
  readonly records: ResourceRecord[];
}

/** One group's records on one link. */
export class Claim {
  records: readonly ResourceRecord[] = [];
  /** By the key of the name. */
  proposals = new Map<ByteString, Proposal>();
  /** What caches on the link may hold. While it probes again, that is kept but not spoken. */
  announced: readonly Entry[] = [];
  isEstablished = false;

  constructor(readonly claimant: Claimant) {}

  /** True if they have a unique name that it did not have before. */
  replace(records: readonly ResourceRecord[]): boolean {
    const before = this.proposals;
    this.records = records;
    this.proposals = proposalsOf(records.filter(isUnique));
    return [...this.proposals.keys()].some((key) => !before.has(key));
  }
}

export function proposalsOf(records: readonly ResourceRecord[]): Map<ByteString, Proposal> {
  const proposals = new Map<ByteString, Proposal>();
  for (const record of records) {
    const { name } = record;
    const proposal = proposals.get(name.key) ?? { name, records: [] };
    proposals.set(name.key, proposal);
    proposal.records.push(record);
  }
  return proposals;
}
