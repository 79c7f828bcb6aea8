// This host's copy of the fleet. Rows that are read go into the zone, and the zone's own
// contributions go into the diff that says what to write. It does no I/O.
import type { Logger } from "pino";
import type { Cancel, Clock } from "../platform/clock.js";
import type { ProblemTopic } from "../platform/problem-board.js";
import type { Problem } from "../platform/problem.js";
import type { Steps } from "../platform/steps.js";
import { FormatError } from "../wire/index.js";
import { APEX_ID } from "../zone/apex.js";
import { claimStages } from "../zone/claim-stages.js";
import { type Contribution, withdrawn } from "../zone/contribution.js";
import { approachInStages, stagesOf, winnersFirst } from "../zone/stages.js";
import type { Source } from "../zone/source.js";
import type { Zone } from "../zone/zone.js";
import { ApexElection } from "./apex-election.js";
import { FleetClock } from "./clock.js";
import { Departures } from "./departures.js";
import { Leftovers } from "./leftovers.js";
import {
  type ContainerNames,
  contributionIdOf,
  decodeNamesRow,
  encodeNamesRow,
  isNamesRow,
} from "./names-row.js";
import { RowDiff } from "./row-diff.js";
import {
  decodeFleetRow,
  deletedRow,
  emptyContribution,
  encodeFleetRow,
  type FleetRow,
  MAX_ROW_PROBLEMS,
  type RevisedRow,
  unreadableRowProblem,
} from "./rows.js";
import { FleetSigning, isSigningRow } from "./signing.js";

const ROWS_PER_STEP = 250;

export interface FleetReplicaOptions {
  readonly zone: Zone;
  readonly host: string;
  readonly clock: Clock;
  readonly log: Logger;
  readonly problems: ProblemTopic;
}

export class FleetReplica {
  readonly diff = new RowDiff((id) => this.leftovers.isKept(contributionIdOf(id)));
  readonly clock: FleetClock;
  /** Every row up to this revision has been read. */
  revision = 0;
  /** Called when this host's own contributions have changed. */
  onLocalChange: () => void = () => undefined;
  private readonly cancels: Cancel[];
  private readonly leftovers: Leftovers;
  private readonly election: ApexElection;
  private readonly signing: FleetSigning;
  private readonly departures: Departures;
  /** The revision of each row that has records, by ID. */
  private readonly revisions = new Map<string, number>();
  /** What the names rows of other hosts hold, by the ID of the contribution. */
  private readonly names = new Map<string, ContainerNames>();
  private readonly unreadable = new Map<string, Problem>();
  private isApplying = false;
  /** Finding the problems looks at every host, which is too much for each change of a container. */
  private mayHaveNewProblems = true;
  private disagrees = false;
  /** What the zone waited for at its last change. */
  private pending: readonly Source[] = [];

  constructor(private readonly options: FleetReplicaOptions) {
    const { zone, host } = options;
    this.leftovers = new Leftovers(zone.pending);
    this.election = new ApexElection(host);
    this.departures = new Departures(options.log);
    this.clock = new FleetClock(options.clock);
    this.signing = new FleetSigning(options, this.clock);
    this.cancels = [
      zone.subscribe((change) => this.isApplying || this.follow(change.contributions)),
      ...this.signing.watch(() => this.renewSigning()),
    ];
    this.follow([...zone.contributions()]);
    if (zone.signer) this.renewSigning();
  }

  stop(): void {
    for (const cancel of this.cancels) cancel();
  }

  /** How many hosts have records here, this one included. */
  get hosts(): number {
    return this.election.hostCount;
  }

  /** How many rows have records. */
  get rows(): number {
    return this.revisions.size;
  }

  /** Whether the zone is exactly the database's version at `revision`. */
  get isInSync(): boolean {
    const { signer, isHalfway } = this.options.zone;
    const isSigned = this.signing.isInSync && !signer?.isBehind;
    const { hasUnsent, oversized, leftovers } = this.diff;
    return !hasUnsent && oversized.size === 0 && leftovers.size === 0 && isSigned && !isHalfway;
  }

  /** Takes the time that the database has just given. */
  setTime(databaseMs: number): void {
    this.clock.set(databaseMs);
    this.renewSigning();
  }

  /** The sum of the revisions of all rows with records, to compare with the database's. */
  checksum(): bigint {
    let sum = 0n;
    for (const revision of this.revisions.values()) sum += BigInt(revision);
    return sum;
  }

  /** Decodes rows in steps, as one may hold a large zone file, and then applies them in stages. */
  *applyRows(rows: readonly RevisedRow[]): Steps {
    const { zone } = this.options;
    const changed = new Map<string, Contribution>();
    for (const [at, row] of rows.entries()) {
      if (at > 0 && at % ROWS_PER_STEP === 0) yield;
      if (row.records) this.revisions.set(row.id, row.revision);
      else this.revisions.delete(row.id);
      if (this.unreadable.delete(row.id)) this.mayHaveNewProblems = true;
      if (this.isOwn(row.id)) this.diff.setStored(row);
      try {
        yield* this.readRow(row, changed);
      } catch (error) {
        if (!(error instanceof FormatError)) throw error;
        // A row that cannot be read counts as deleted, on every host alike.
        yield* this.readRow(deletedRow(row.id), changed);
        this.unreadable.set(row.id, unreadableRowProblem(row.id, error));
        this.mayHaveNewProblems = true;
      }
    }
    this.diff.reviewLeftovers();
    if (rows.some(({ id }) => isSigningRow(id))) this.refreshSigning();
    const contributions = [...changed.values()]
      .filter(({ id }) => !this.isOwn(id))
      .map((each) => this.withNames(each));
    for (const [at, each] of contributions.entries())
      contributions[at] = yield* this.approach(each);
    let isFirst = true;
    for (const stage of stagesOf(contributions.sort(winnersFirst), zone)) {
      if (!isFirst) yield;
      isFirst = false;
      this.apply(stage, true);
    }
    yield* zone.judgeDeferred();
  }

  /** Takes the IDs that a reading of all rows brought. Every other row has gone. */
  keepOnly(ids: ReadonlySet<string>): Steps {
    const missing = [...this.revisions.keys()].filter((id) => !ids.has(id));
    return this.applyRows(missing.map((id) => ({ ...deletedRow(id), revision: 0 })));
  }

  /** For when every row has been read: until then, a host may seem to lack what it has. */
  review(): void {
    if (!this.mayHaveNewProblems) return;
    this.mayHaveNewProblems = false;
    const { problems, log } = this.options;
    this.departures.note(this.election.hosts());
    const disagreements = this.disagreements();
    // The cure is often on another host, so nothing else here would show that it has worked.
    if (this.disagrees && disagreements.length === 0) log.info("the hosts agree again");
    this.disagrees = disagreements.length > 0;
    problems.post(this, [...this.rowProblems(), ...disagreements]);
  }

  /** Where this host differs from the others. A command signs nothing, so it names the keys. */
  disagreements(keyTags?: readonly number[]): Problem[] {
    return [
      ...this.clock.problems(),
      ...this.signing.problems(this.election.hosts(), keyTags),
      ...this.election.problems(),
    ];
  }

  private rowProblems(): Problem[] {
    const reason = "its records take more than 32 MB, so only this host serves them";
    const fix = "split them between hosts";
    return [
      ...[...this.unreadable.values()].slice(0, MAX_ROW_PROBLEMS),
      ...[...this.diff.oversized].map((subject): Problem => ({
        severity: "error",
        subject,
        reason,
        fix,
      })),
    ];
  }

  private isOwn(id: string): boolean {
    return id.startsWith(`${this.options.host}/`);
  }

  /** Whether this host has the contribution now, in which case its rows have nothing to add. */
  private isHeldHere(id: string): boolean {
    const isInZone = this.options.zone.contribution(id) !== undefined;
    return this.isOwn(id) && (isInZone || this.diff.isDesired(id));
  }

  /** Applies all but the last stage of a zone file or a list of names, and gives that stage. */
  private *approach(next: Contribution): Steps<Contribution> {
    const { zone } = this.options;
    const versions = [next, zone.contribution(next.id) ?? next];
    const apply = (stage: Contribution): void => this.apply([stage], true);
    if (versions.some(({ kind }) => kind === "file"))
      return yield* approachInStages(next, zone, apply);
    if (versions.some(({ container }) => container !== undefined)) return next;
    for (const stage of claimStages(next, zone)) {
      if (!stage.isHalfway) return stage;
      apply(stage);
      yield;
    }
    return next;
  }

  /** Puts the contribution that a row belongs to into `changed`. Throws FormatError. */
  private *readRow(stored: FleetRow, changed: Map<string, Contribution>): Steps {
    const { zone } = this.options;
    const id = contributionIdOf(stored.id);
    const isOwn = this.isOwn(id);
    if (isSigningRow(stored.id)) return isOwn ? undefined : this.signing.readRow(stored);
    if (this.isHeldHere(id)) return;
    // Of the rows that this host's last run wrote, only the leftovers are read.
    const row = isOwn && !this.diff.leftovers.has(stored.id) ? deletedRow(stored.id) : stored;
    const contribution = isNamesRow(row.id)
      ? yield* this.readNames(row, changed.get(id))
      : yield* decodeFleetRow(row, zone.apex, (record) => zone.tree.intern(record));
    // An ID with no host, such as "apex", would replace a contribution that is never shared.
    if (!id.includes("/")) return;
    if (isOwn) this.leftovers.noteStored(id, this.withNames(contribution).container);
    if (!isNamesRow(row.id)) this.election.replace(contribution);
    const isCandidate = contribution.kind === "apex";
    changed.set(id, isCandidate ? emptyContribution(id) : contribution);
  }

  /** Keeps what a names row holds, and gives the contribution that it must be joined to. */
  private *readNames(row: FleetRow, justRead: Contribution | undefined): Steps<Contribution> {
    const { zone } = this.options;
    const id = contributionIdOf(row.id);
    if (row.records) this.names.set(id, yield* decodeNamesRow(row, zone.apex));
    else this.names.delete(id);
    return justRead ?? zone.contribution(id) ?? emptyContribution(id);
  }

  /** A listener may not change the zone, so what follows from a change is left to a microtask. */
  private follow(contributions: readonly Contribution[]): void {
    const { zone } = this.options;
    const apex = contributions.find(({ id }) => id === APEX_ID);
    // Only whole versions are stored.
    const own = contributions.filter(({ id, isHalfway }) => this.isOwn(id) && !isHalfway);
    if (apex) {
      own.push(this.election.setOwn(apex, zone.nextSoa));
      // In a fleet, this host's apex records are only a candidate. The elected ones replace them.
      queueMicrotask(() => this.apply([withdrawn(apex)]));
    }
    for (const contribution of own) {
      this.mayHaveNewProblems = true;
      this.names.delete(contribution.id);
      this.leftovers.noteOwn(contribution);
      this.diff.setDesired(encodeFleetRow(contribution));
      this.diff.setDesired(encodeNamesRow(contribution, zone.apex));
    }
    if (own.length === 0 && this.pending === zone.pending.all) return;
    this.pending = zone.pending.all;
    this.diff.reviewLeftovers();
    this.onLocalChange();
  }

  private refreshSigning(): void {
    this.diff.setDesired(this.signing.refresh());
    this.mayHaveNewProblems = true;
  }

  private renewSigning(): void {
    const { signer } = this.options.zone;
    const wasBehind = signer?.isBehind;
    this.refreshSigning();
    // This is only the first step, if it takes several. Another would give half of the work a serial.
    if (signer?.isBehind && !wasBehind) this.apply([]);
    this.onLocalChange();
  }

  /** Joins what the two rows of a container hold. Either may be missing. */
  private withNames(contribution: Contribution): Contribution {
    const { id, kind, records } = contribution;
    const fromRow = this.names.get(id);
    if (kind !== "remote" || !(fromRow ?? contribution.claims)) return contribution;
    const { container, createdAt } = records.length > 0 ? contribution : (fromRow ?? contribution);
    return { ...fromRow, id, kind, container, createdAt, records };
  }

  private apply(contributions: Contribution[], mayDefer = false): void {
    const elected = this.election.elect();
    if (elected) {
      contributions.push(elected.contribution);
      this.mayHaveNewProblems = true;
    }
    this.isApplying = true;
    try {
      this.options.zone.apply(contributions, { soa: elected?.soa, mayDefer });
    } finally {
      this.isApplying = false;
    }
  }
}
