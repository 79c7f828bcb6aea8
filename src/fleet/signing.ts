// Lets the hosts of a fleet sign the zone alike. An Ed25519 signature depends only on the records,
// the key and the signing time, so it is enough to agree on that time.
//
// Each host that signs keeps one row, with the tags of its keys and a time from the fleet's clock. The
// fleet signs at the latest of those times. A host that finds that to be an hour old writes a new
// one. A host that is cut off does the same, and serves the result under odd serials as it does
// any change that it cannot write.
import { type Cancel, type Clock, every } from "../platform/clock.js";
import type { Problem } from "../platform/problem.js";
import { variableOf } from "../platform/setting.js";
import { printable } from "../platform/terminal.js";
import { FormatError, type ResourceRecord, Type } from "../wire/index.js";
import { keyTagOf } from "../zone/dnssec/keys.js";
import type { Zone } from "../zone/zone.js";
import { type FleetClock, MAX_SKEW_MS } from "./clock.js";
import { checkRowHeader, deletedRow, type FleetRow, hiddenRow } from "./rows.js";

const SUFFIX = "/dnssec";
const RENEW_TIME_MS = 3600_000;
/** The clock can jump, so it is looked at often. */
const CLOCK_CHECK_MS = 1000;

export interface HostSigning {
  readonly time: number;
  readonly keyTags: readonly number[];
}

export interface FleetSigningOptions {
  readonly zone: Zone;
  readonly host: string;
  readonly clock: Clock;
}

export function isSigningRow(id: string): boolean {
  return id.slice(id.indexOf("/")) === SUFFIX;
}

/** Throws FormatError. */
export function decodeSigningRow(row: FleetRow): HostSigning {
  checkRowHeader(row);
  const text = row.container ?? "";
  if (!/^\d{1,5}( \d{1,5}){0,99}$/.test(text)) throw new FormatError("it lists no key tags");
  return { time: row.since, keyTags: text.split(" ").map(Number) };
}

export class FleetSigning {
  /** The other hosts that sign. */
  private readonly others = new Map<string, HostSigning>();
  /** Whether this host signs as the fleet does, and so may take the fleet's serials. */
  isInSync = true;
  private own: HostSigning = { time: Infinity, keyTags: [] };
  /** Hosts of a release that goes by its own clock. Signatures for their times are not valid yet. */
  private hostsAhead: string[] = [];

  constructor(
    private readonly options: FleetSigningOptions,
    private readonly fleetClock: FleetClock,
  ) {}

  /** Calls back whenever `refresh` may have something new to say. */
  watch(onDue: () => void): Cancel[] {
    const { zone, clock } = this.options;
    const { signer } = zone;
    if (!signer) return [];
    let wasBehind = false;
    const isKey = ({ type }: ResourceRecord): boolean => type === Type.DNSKEY;
    return [
      every(clock, CLOCK_CHECK_MS, onDue),
      zone.subscribe(({ added, removed }) => {
        const hasCaughtUp = wasBehind && !signer.isBehind;
        wasBehind = signer.isBehind;
        if (hasCaughtUp || added.some(isKey) || removed.some(isKey)) queueMicrotask(onDue);
      }),
    ];
  }

  /** Takes another host's signing row. Throws FormatError. */
  readRow(row: FleetRow): void {
    const host = row.id.slice(0, -SUFFIX.length);
    if (row.records) this.others.set(host, decodeSigningRow(row));
    else this.others.delete(host);
  }

  /** Sets the time for the zone's next change, and gives the row that this host should have. */
  refresh(): FleetRow {
    const { zone, host } = this.options;
    const id = host + SUFFIX;
    if (!zone.signer) {
      this.isInSync = this.others.size === 0;
      return deletedRow(id);
    }
    const now = this.fleetClock.now();
    const isUsable = (time: number): boolean => time <= now + MAX_SKEW_MS;
    const others = [...this.others];
    this.hostsAhead = others.filter(([, { time }]) => !isUsable(time)).map(([name]) => name);
    const latest = Math.max(...others.map(([, { time }]) => time).filter(isUsable));
    const isDue =
      !isUsable(this.own.time) || now - Math.max(latest, this.own.time) >= RENEW_TIME_MS;
    const keyTags = zone.tree.records(zone.apex, Type.DNSKEY).map(({ data }) => keyTagOf(data));
    this.own = { time: isDue ? now : this.own.time, keyTags: keyTags.sort((a, b) => a - b) };
    zone.signer.setTime(Math.max(latest, this.own.time));

    // While keys differ, the shared serials stand for the keys of the first host by name.
    const first = others.reduce((a, b) => (a[0] < b[0] ? a : b), [host, this.own]);
    this.isInSync = this.hostsAhead.length === 0 && first[1].keyTags.join() === keyTags.join();
    return hiddenRow(id, "host", keyTags.join(" "), this.own.time);
  }

  /** Takes the names of all the fleet's hosts. Each kind of problem names one host. */
  problems(hosts: readonly string[], ownKeyTags = this.own.keyTags): Problem[] {
    const own = [...ownKeyTags].sort((a, b) => a - b);
    const differing = hosts
      .filter((host) => host !== this.options.host)
      .map((host) => ({ host, keyTags: this.others.get(host)?.keyTags ?? [] }))
      .filter(({ keyTags }) => keyTags.join() !== own.join());
    const disjoint = differing.find(({ keyTags }) => !keyTags.some((tag) => own.includes(tag)));
    const worst = disjoint ?? differing[0];
    const problems = this.hostsAhead.slice(0, 1).map(clockProblem);
    if (!worst) return problems;
    const keys = `this host has ${describeKeys(own)}, and ${printable(worst.host)} has ${describeKeys(worst.keyTags)}`;
    return problems.concat({
      severity: disjoint ? "error" : "warning",
      subject: variableOf("dnssecKey"),
      reason: disjoint ? `${keys}, so validators cannot trust both` : keys,
      fix: "give every host of the fleet the same keys",
    });
  }
}

function describeKeys(keyTags: readonly number[]): string {
  if (keyTags.length === 0) return "no key";
  return `the key${keyTags.length === 1 ? "" : "s"} ${keyTags.join(", ")}`;
}

function clockProblem(host: string): Problem {
  return {
    severity: "error",
    reason: `the clock of ${printable(host)} is more than 30 minutes ahead of the database's, so they sign the zone differently`,
    fix: "set that clock right",
  };
}
