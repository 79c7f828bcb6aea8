// What a link is told of established records: announcements, answers and goodbyes.
import type { Cancel } from "../../platform/clock.js";
import type { Endpoint } from "../../transport/endpoint.js";
import {
  type Message,
  type Name,
  recordKey,
  type ResourceRecord,
  targetOf,
  Type,
} from "../../wire/index.js";
import { type Family, familyOf } from "../link/link.js";
import { withoutCacheFlush } from "../records.js";
import { Answerer } from "./answerer.js";
import type { Claim } from "./claim.js";
import type { Context } from "./context.js";
import { AT_ONCE, MulticastQueue } from "./multicast-queue.js";
import type { Outbox } from "./outbox.js";
import { pack, RESPONSE_FLAGS } from "./packets.js";
import { type Entry, RecordStore } from "./store.js";

/** Services that stop together share goodbye packets. */
const GOODBYE_DELAY_MS = 20;

export class Speaker {
  private readonly store = new RecordStore();
  private readonly queues: Record<Family, MulticastQueue>;
  private readonly answerer: Answerer;
  private readonly goodbyes = new Map<string, ResourceRecord>();
  private cancelGoodbyes: Cancel | undefined;

  constructor(
    private readonly outbox: Outbox,
    private readonly context: Context,
  ) {
    const queue = (family: Family): MulticastQueue =>
      new MulticastQueue(family, this.store, outbox, context.clock);
    this.queues = { 4: queue(4), 6: queue(6) };
    this.answerer = new Answerer(this.store, this.queues, outbox, context);
  }

  /** RFC 6762 §8.3 and §8.4: announces what is new in the claim, and takes back what has gone. */
  establish(claim: Claim): void {
    const entries = claim.records.map((record) => this.store.hold(record));
    const fresh = entries.filter((entry) => this.store.speak(entry));
    this.silence(claim);
    this.retract(claim);
    claim.announced = entries;
    claim.isEstablished = true;
    for (const entry of fresh) {
      this.goodbyes.delete(recordKey(entry.record));
      for (const family of this.outbox.link.families) this.queues[family].announce(entry);
    }
  }

  silence(claim: Claim): void {
    if (claim.isEstablished) for (const entry of claim.announced) this.store.silence(entry);
    claim.isEstablished = false;
  }

  /** §10.1: says goodbye to what a silent claim announced, but for the records to keep. */
  retract(claim: Claim, keep: readonly ResourceRecord[] = [], lostName?: Name): void {
    const keys = new Set(keep.map(recordKey));
    const kept: Entry[] = [];
    for (const entry of claim.announced) {
      const key = recordKey(entry.record);
      if (keys.has(key)) kept.push(entry);
      else if (this.store.release(entry) && !pointsAt(entry.record, lostName)) {
        // The cache-flush bit would take the rest of the set with it.
        this.goodbyes.set(key, { ...withoutCacheFlush(entry.record), ttl: 0 });
        this.cancelGoodbyes ??= this.context.clock.after(GOODBYE_DELAY_MS, () =>
          this.sayGoodbyes(),
        );
      }
    }
    claim.announced = kept;
  }

  hearQuery(query: Message, source: Endpoint): void {
    this.answerer.hear(query, source);
  }

  /** Another responder may have the same record: §7.4, and §6.6 if it would cut its life short. */
  hearRecord(record: ResourceRecord, source: Endpoint): void {
    const entry = this.store.find(record);
    const queue = this.queues[familyOf(source.address)];
    if (!entry) return;
    if (record.ttl >= entry.record.ttl) queue.suppress(entry);
    else if (record.ttl < entry.record.ttl / 2) queue.answer(entry, AT_ONCE);
  }

  sayGoodbyes(): void {
    const parcels = [...this.goodbyes.values()].map((record) => ({ answers: [record] }));
    this.outbox.send(pack(parcels, this.outbox.link.packetLimit, RESPONSE_FLAGS));
    this.goodbyes.clear();
    this.cancelGoodbyes?.();
    this.cancelGoodbyes = undefined;
  }

  close(): void {
    this.cancelGoodbyes?.();
    this.answerer.close();
    for (const queue of Object.values(this.queues)) queue.close();
  }
}

/** A pointer to a name that was lost is now the winner's, and must stay in the caches. */
function pointsAt(record: ResourceRecord, name: Name | undefined): boolean {
  return name !== undefined && record.type === Type.PTR && targetOf(record).equals(name);
}
