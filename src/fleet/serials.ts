// Serials in a fleet. The database gives out the even ones, and each stands for one version of the
// zone on every host. A host that is out of step counts in odd ones, which mean nothing elsewhere.
import type { Cancel, Clock } from "../platform/clock.js";
import { SERIAL_TICK_MS, serialLead } from "../zone/serial.js";
import type { Zone, ZoneChange } from "../zone/zone.js";

/** How long a change may wait for a shared serial before it gets a private one. */
const PATIENCE_MS = 1000;
/** Private serials go up by two, and must not gain on the clock from which a restart starts. */
const PRIVATE_GAP_MS = 2 * SERIAL_TICK_MS;

export function isSharedSerial(serial: number): boolean {
  return serial % 2 === 0;
}

/**
 * The least step, not the clock's. Shared serials follow the clock, so the fleet's next one
 * overtakes those of a host that is cut off, and secondaries come back to the fleet's version.
 */
function nextPrivateSerial(serial: number): number {
  return (serial + (isSharedSerial(serial) ? 1 : 2)) >>> 0;
}

/** Takes over a zone's serial. Changes are served at once, and numbered a moment later. */
export class Numbering {
  private isConnected = false;
  /** Set while the zone has changes that its serial does not cover. */
  private cancelTimer: Cancel | undefined;
  private numberedAt = -Infinity;
  private readonly unsubscribe: Cancel;

  constructor(
    private readonly zone: Zone,
    private readonly clock: Clock,
  ) {
    zone.serialPolicy = (serial) => serial;
    this.number(nextPrivateSerial(zone.serial));
    this.unsubscribe = zone.subscribe((change) => this.follow(change));
  }

  /** Without the database there is no shared serial to wait for. */
  setConnected(isConnected: boolean): void {
    this.isConnected = isConnected;
    if (this.cancelTimer && !isConnected) this.schedulePrivate();
  }

  /**
   * For when the zone holds exactly the version that `shared` stands for. False if taking it would
   * not move the serial on, so that the fleet needs a new one.
   */
  adopt(shared: number): boolean {
    if (serialLead(shared, this.zone.serial) > 0) this.number(shared);
    return shared === this.zone.serial && !this.cancelTimer;
  }

  stop(): void {
    this.unsubscribe();
    this.cancelTimer?.();
  }

  private follow({ added, removed, soa, previousSoa }: ZoneChange): void {
    const hasChanged = added.length + removed.length > 0 || soa !== previousSoa;
    if (hasChanged && !this.cancelTimer) this.schedulePrivate();
  }

  private schedulePrivate(): void {
    const { clock, zone } = this;
    const wait = this.isConnected
      ? PATIENCE_MS
      : this.numberedAt + PRIVATE_GAP_MS - clock.elapsed();
    this.cancelTimer?.();
    this.cancelTimer = clock.after(wait, () => this.number(nextPrivateSerial(zone.serial)));
  }

  private number(serial: number): void {
    this.zone.apply([], { serial });
    // That was a change too, so the timer is called off after it.
    this.cancelTimer?.();
    this.cancelTimer = undefined;
    this.numberedAt = this.clock.elapsed();
  }
}
