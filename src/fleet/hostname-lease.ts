// Takes the lease on this host's name: at once from a daemon that has died, and never from one
// that lives. The database decides, in `ddnssd.enter`, from what this class has seen of the holder.
import type { Clock } from "../platform/clock.js";
import type { Problem } from "../platform/problem.js";
import { variableOf } from "../platform/setting.js";
import type { FleetStore, LeaseHolder } from "./database/store.js";

/** When the holder's latest renewal was first seen. */
interface Observation {
  readonly holder: LeaseHolder;
  readonly at: number;
  /** The holder's silence counts only while this host's own connection has lasted. */
  readonly store: FleetStore;
}

export interface HostnameLeaseOptions {
  readonly host: string;
  readonly leaseSeconds: number;
  readonly clock: Clock;
}

export class HostnameLease {
  private last: Observation | undefined;
  /** A holder that was seen to renew is alive, and may come back if it loses its connection. */
  private wasHolderAlive = false;

  constructor(private readonly options: HostnameLeaseOptions) {}

  /** Gives undefined if the name is now this daemon's, and otherwise why it is not. */
  async acquire(store: FleetStore): Promise<Problem | undefined> {
    const { leaseSeconds, clock } = this.options;
    const { last } = this;
    const isSilent =
      last?.store === store && clock.elapsed() - last.at > last.holder.leaseSeconds * 1000;
    const silentSince = isSilent ? last.holder.renewedAt : undefined;
    const holder = await store.enter(leaseSeconds, this.wasHolderAlive, silentSince);
    if (!holder) {
      [this.last, this.wasHolderAlive] = [undefined, false];
      return undefined;
    }
    const hasRenewed = last !== undefined && last.holder.renewedAt !== holder.renewedAt;
    if (hasRenewed) this.wasHolderAlive = true;
    if (hasRenewed || last?.store !== store) this.last = { holder, at: clock.elapsed(), store };
    return this.explain(holder);
  }

  private explain({ address, isConnected, hasSameAddress }: LeaseHolder): Problem {
    const { host } = this.options;
    const subject = variableOf("hostname");
    // After a power loss, the database takes a while to notice that the old connection is dead.
    if (hasSameAddress && !this.wasHolderAlive) {
      return {
        severity: "warning",
        subject,
        reason: `not joining the fleet yet, as the name ${host} is still held from this address, probably by this host's last run`,
        fix: "wait: unless that daemon still runs, the name is free within a lease",
      };
    }
    const other = `another daemon${address ? `, at ${address},` : ""}`;
    if (isConnected) {
      const reason = `not joining the fleet, as ${other} is in it as ${host}`;
      return { severity: "error", subject, reason, fix: "give each daemon a name of its own" };
    }
    return {
      severity: "warning",
      subject,
      reason: `not joining the fleet yet, as ${other} was in it as ${host} and may come back`,
      fix: "wait: if it does not, the name is free within a lease",
    };
  }
}
