// RFC 6762 §8.1. All claims on a link probe to one beat, so that they share packets.
import type { Cancel } from "../../platform/clock.js";
import { Class, Type } from "../../wire/index.js";
import { withoutCacheFlush } from "../records.js";
import type { Claim } from "./claim.js";
import type { Context } from "./context.js";
import type { Outbox } from "./outbox.js";
import { pack, type Parcel } from "./packets.js";

/** Three probes, this far apart. The first comes after a random part of that time. */
const PROBES = 3;
const PROBE_INTERVAL_MS = 250;

export interface ProberEvents {
  /** Just before its first probe. It may be stopped in this call. */
  starting(claim: Claim): void;
  /** Nobody has objected. */
  passed(claim: Claim): void;
}

export class Prober {
  private readonly attempts = new Map<Claim, { notBefore: number; probesSent: number }>();
  private cancel: Cancel | undefined;

  constructor(
    private readonly outbox: Outbox,
    private readonly events: ProberEvents,
    private readonly context: Context,
  ) {}

  /** From the beginning, even if it was under way. A wait that it was given still holds. */
  start(claim: Claim, waitMs: number): void {
    const { clock, random } = this.context;
    const notBefore = Math.max(clock.elapsed() + waitMs, this.attempts.get(claim)?.notBefore ?? 0);
    this.attempts.set(claim, { notBefore, probesSent: 0 });
    this.cancel ??= clock.after(random() * PROBE_INTERVAL_MS, () => this.beat());
  }

  stop(claim: Claim): void {
    this.attempts.delete(claim);
  }

  /** What is heard before the first probe may be stale, and does not count. */
  hasProbed(claim: Claim): boolean {
    return (this.attempts.get(claim)?.probesSent ?? 0) > 0;
  }

  close(): void {
    this.cancel?.();
    this.attempts.clear();
  }

  private beat(): void {
    const { clock } = this.context;
    const now = clock.elapsed();
    const probing: Claim[] = [];
    for (const [claim, attempt] of [...this.attempts]) {
      if (attempt.notBefore > now || this.attempts.get(claim) !== attempt) continue;
      if (attempt.probesSent === PROBES || claim.proposals.size === 0) {
        this.attempts.delete(claim);
        this.events.passed(claim);
        continue;
      }
      if (attempt.probesSent === 0) this.events.starting(claim);
      attempt.probesSent++;
      probing.push(claim);
    }
    const parcels = probing.filter((claim) => this.hasProbed(claim)).flatMap(probesOf);
    this.outbox.send(pack(parcels, this.outbox.link.packetLimit, 0));
    this.cancel =
      this.attempts.size > 0 ? clock.after(PROBE_INTERVAL_MS, () => this.beat()) : undefined;
  }
}

/** Without the QU bit, since a unicast answer may reach another program of this host (§15.1). */
function probesOf({ proposals }: Claim): Parcel[] {
  return [...proposals.values()].map(({ name, records }) => ({
    questions: [{ name, type: Type.ANY, class: Class.IN }],
    authorities: records.map(withoutCacheFlush),
  }));
}
