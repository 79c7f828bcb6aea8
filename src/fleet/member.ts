// A fleet lets several hosts serve one zone, with PostgreSQL as the only link between them.
//
// Each host writes its own contributions to the table `owners`, one row for each, and reads those
// of the others into its zone. A commit gives its rows the next revisions, gives the zone a new
// even serial, and notifies every host. Queries never wait for any of this.
//
// Here the container "web" starts on h1, and later h1 dies:
//
//   h1                          database                       h2
//   serves web at once          revision 40, serial 100        serves serial 100
//   writes the row h1/web   ->  revision 41, serial 102    ->  is notified, reads the rows after 40
//   reads the row back      <-                                 serves web, under serial 102
//   takes serial 102
//   dies                        h1's lease runs out        <-  sees that at a renewal, retires h1
//                               h1/web is marked deleted,
//                               revision 42, serial 104    ->  drops web, under serial 104
//
// Had the database been down, h1 would have served web under the odd serial 101, and written the
// row on its return. The zone settles conflicts whatever the order of changes, so hosts that have
// read the same rows serve the same records, and a secondary can transfer from any of them.
//
// FleetMember keeps the host in the fleet: it connects, takes the lease on the host's name, runs a
// ReplicationLoop, and starts again after any failure.
import assert from "node:assert";
import { randomBytes } from "node:crypto";
import type { Logger } from "pino";
import { Backoff } from "../platform/backoff.js";
import { type Clock, type Random, sleep, withDeadline } from "../platform/clock.js";
import { codeOf } from "../platform/errors.js";
import type { Health } from "../platform/health.js";
import type { ProblemTopic } from "../platform/problem-board.js";
import type { Problem } from "../platform/problem.js";
import { variableOf } from "../platform/setting.js";
import { FleetSerial } from "../zone/serial.js";
import type { Source } from "../zone/source.js";
import type { Zone } from "../zone/zone.js";
import { FleetConnection } from "./database/connection.js";
import { explainDatabaseFailure } from "./database/failures.js";
import type { DatabaseLocation } from "./database/location.js";
import { migrateSchema } from "./database/schema.js";
import { FleetStore, type MemberIdentity } from "./database/store.js";
import { HostnameLease } from "./hostname-lease.js";
import { FleetReplica } from "./replica.js";
import { ReplicationLoop } from "./replication-loop.js";

/** Leaving must end within the daemon's own deadline for stopping. */
const LEAVE_MS = 5000;
const NAME_RETRY_MS = 500;
/** This daemon may be the machine's resolver, and it needs up to this long to start answering. */
const OWN_START_MS = 5000;

const FLEET_SOURCE: Source = {
  name: "the fleet's database",
  unlistedReason: "the fleet's database has not been read yet",
  holdsBack: ["denials", "transfers"],
  fix: `mend what the log says about ${variableOf("fleetUrl")} or ${variableOf("hostname")}`,
};

export interface FleetMemberOptions {
  readonly database: DatabaseLocation;
  readonly host: string;
  readonly leaseSeconds: number;
  /** Its serial must be a FleetSerial. The fleet takes over its SOA and NS. */
  readonly zone: Zone;
  readonly clock: Clock;
  readonly random: Random;
  readonly log: Logger;
  readonly problems: ProblemTopic;
}

export class FleetMember {
  /** Resolves when the first attempt to join has succeeded or failed. */
  readonly firstAttempt: Promise<void>;
  private endFirstAttempt: () => void = () => undefined;
  private readonly source: Source;
  private readonly identity: MemberIdentity;
  private readonly serial: FleetSerial;
  private readonly replica: FleetReplica;
  private readonly backoff: Backoff;
  private readonly lease: HostnameLease;
  private readonly stopped = new AbortController();
  private readonly running: Promise<void>;
  private store: FleetStore | undefined;
  private loop: ReplicationLoop | undefined;
  private isJoined = false;
  private hasHeldLease = false;

  /** Starts to join. */
  constructor(private readonly options: FleetMemberOptions) {
    const { host, leaseSeconds, zone, clock, random } = options;
    const instance = randomBytes(8).readBigInt64BE().toString();
    this.identity = { zone: zone.apex.toString(), host, instance };
    this.source = { ...FLEET_SOURCE, ownHost: zone.apex.prepend(host) };
    zone.expect(this.source);
    assert(zone.serialSource instanceof FleetSerial);
    this.serial = zone.serialSource;
    this.replica = new FleetReplica(options);
    this.replica.onLocalChange = () => this.loop?.wake();
    // After an outage, every live host is back well within the one lease that it is given.
    this.backoff = new Backoff(100, Math.min((leaseSeconds * 1000) / 4, 2500), random);
    this.lease = new HostnameLease({ host, leaseSeconds, clock });
    this.firstAttempt = new Promise((resolve) => (this.endFirstAttempt = resolve));
    this.running = this.run();
  }

  /** How many hosts are in the fleet, this one included. It is 0 while this one is not. */
  get hosts(): number {
    return this.isJoined ? this.replica.hosts : 0;
  }

  get health(): Health {
    const { place } = this.options.database;
    const [problem] = this.options.problems.of(this);
    if (problem) return { part: "fleet", state: "failing", detail: problem.reason };
    if (!this.isJoined) return { part: "fleet", state: "starting", detail: `joining on ${place}` };
    const detail = `${this.hosts} host${this.hosts === 1 ? "" : "s"} on ${place}`;
    return { part: "fleet", state: "ok", detail };
  }

  reconcile(): void {
    this.loop?.verify();
  }

  /** Without `withdraw`, the records stay for a whole lease, for the next run to take over. */
  async stop(withdraw: boolean): Promise<void> {
    const { clock, log } = this.options;
    this.stopped.abort();
    if (this.loop) this.loop.stop();
    else this.store?.connection.close();
    try {
      await withDeadline(clock, LEAVE_MS, async () => {
        await this.running;
        const open = this.store?.connection.failure ? undefined : this.store;
        if (!withdraw) await open?.renew();
        else if (this.hasHeldLease) await (open ?? (await this.connect())).leave();
      });
    } catch (error) {
      const { reason } = explainDatabaseFailure(error, this.options.database);
      log.warn(`${reason}; this host's records stay in the fleet until its lease runs out`);
    }
    this.store?.connection.close();
    this.replica.stop();
    this.serial.disconnect();
  }

  private async run(): Promise<void> {
    const { signal } = this.stopped;
    const { clock, database } = this.options;
    const startedAt = clock.elapsed();
    while (!signal.aborted) {
      try {
        return await this.joinAndReplicate();
      } catch (error) {
        this.store?.connection.close();
        this.loop = undefined;
        this.isJoined = false;
        this.serial.disconnect();
        const isEarly = clock.elapsed() - startedAt < OWN_START_MS;
        if (isEarly && codeOf(error) === "EAI_AGAIN") this.endFirstAttempt();
        else if (!signal.aborted) this.report(explainDatabaseFailure(error, database));
      }
      await sleep(clock, this.backoff.nextDelay(), signal);
    }
  }

  /** Lasts as long as one connection. It rejects when that fails, and resolves after `stop`. */
  private async joinAndReplicate(): Promise<void> {
    const { replica, serial, options } = this;
    const store = await this.connect();
    await migrateSchema(store.connection);
    for (let refusal; (refusal = await this.lease.acquire(store));) {
      this.report(refusal);
      await sleep(options.clock, NAME_RETRY_MS, this.stopped.signal);
    }
    this.hasHeldLease = true;
    const onCaughtUp = (hasWritten: boolean): void => this.noteCaughtUp(hasWritten);
    this.loop = new ReplicationLoop(store, { ...options, replica, serial, onCaughtUp });
    if (!this.stopped.signal.aborted) await this.loop.run();
  }

  private async connect(): Promise<FleetStore> {
    const { database, host, leaseSeconds, clock } = this.options;
    const timeoutMs = Math.min(Math.max((leaseSeconds * 1000) / 2, 2000), 10_000);
    const applicationName = `ddnssd ${host}`;
    const connection = new FleetConnection({ database, applicationName, timeoutMs, clock });
    const store = (this.store = new FleetStore(connection, this.identity));
    await connection.open();
    return store;
  }

  /** A host has joined only once it has written too, or a missing grant would be logged each try. */
  private noteCaughtUp(hasWritten: boolean): void {
    const { zone } = this.options;
    // What was signed by this host's own clock may not be valid, so no secondary may take it.
    if (!zone.signer?.isBehind) zone.markListed(this.source);
    this.replica.review();
    if (this.isJoined || !hasWritten) return;
    this.isJoined = true;
    this.options.problems.post(this, []);
    this.backoff.reset();
    this.options.log.info(`joined the fleet: ${this.health.detail}`);
    this.endFirstAttempt();
  }

  private report(problem: Problem): void {
    this.options.problems.post(this, [problem]);
    this.endFirstAttempt();
  }
}
