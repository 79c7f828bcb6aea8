// Step 1: who holds the name, in the zone that `check` has built for itself.
import { whyNotHeld } from "../../docker/diagnosis/not-held.js";
import { variableOf } from "../../platform/setting.js";
import type { Settings } from "../../settings/load.js";
import {
  addressOf,
  formatRecord,
  isAddress,
  LOCAL,
  LOCALHOST,
  Name,
  type ResourceRecord,
  targetOf,
  Type,
} from "../../wire/index.js";
import type { NameSource } from "../../zone/contribution.js";
import type { Holder } from "../../zone/holders.js";
import { locate } from "../../zone/lookup.js";
import type { Zone } from "../../zone/zone.js";
import { listed, moved } from "./trail.js";

const MAX_ALIASES = 8;

export interface Holding {
  /** The name that has the records. For `wiki.local`, it may be `wiki` in the zone. */
  readonly name: Name;
  readonly holders: readonly Holder[];
  /** What is served at the name, and at any name that its alias leads to. */
  readonly records: readonly ResourceRecord[];
  readonly addresses: readonly string[];
}

/** Undefined if the name has no address and no alias, and the zone file has nothing at it. */
export function findHolding(asked: Name, zone: Zone, settings: Settings): Holding | undefined {
  for (const name of spellingsOf(asked, zone, settings)) {
    const holders = holdersOf(name, zone);
    const records = holders.length > 0 ? recordsBehind(holders, zone) : fileRecordsAt(name, zone);
    const addresses = [...new Set(records.filter(isAddress).map(addressOf))];
    if (records.length > 0) return { name, holders, records, addresses };
  }
  return undefined;
}

/** mDNS also announces a name of one label under `.local`, and a web proxy takes `.localhost`. */
function spellingsOf(name: Name, { apex }: Zone, { mdns }: Settings): Name[] {
  if (name.isWithin(apex)) return [name];
  const isAnnounced = mdns && name.parent().equals(LOCAL);
  const inZone = moved(name, isAnnounced ? LOCAL : LOCALHOST, apex);
  return inZone ? [name, inZone] : [name];
}

/** Those of the name itself, or else of the wildcard that covers it. */
function holdersOf(name: Name, zone: Zone): Holder[] {
  if (name.isWithin(zone.apex)) {
    const place = locate(zone.tree, name.key, Type.A);
    if (place.kind === "exact") return zone.names.holdersOf(name);
    if (place.kind !== "wildcard") return [];
    return zone.names.holdersOf(Name.fromWire(place.encloser).prepend("*"));
  }
  let holders = zone.names.holdersOf(name);
  for (let above = name.parent(); holders.length === 0 && !above.isRoot; above = above.parent())
    holders = zone.names.holdersOf(above.prepend("*"));
  return holders;
}

function recordsBehind(holders: readonly Holder[], zone: Zone, aliases = 0): ResourceRecord[] {
  const records = holders.flatMap((each) => each.records).filter(({ type }) => type !== Type.SRV);
  const alias = records.find(({ type }) => type === Type.CNAME);
  if (!alias || aliases >= MAX_ALIASES) return records;
  return [alias, ...recordsBehind(holdersOf(targetOf(alias), zone), zone, aliases + 1)];
}

/** The zone file's other records at a name, or its delegation or DNAME above it. */
function fileRecordsAt(name: Name, zone: Zone): ResourceRecord[] {
  if (!name.isWithin(zone.apex)) return [];
  const place = locate(zone.tree, name.key, Type.A);
  if (place.kind === "delegated") return [...place.node.records(Type.NS)];
  if (place.kind === "dname") return [...place.node.records(Type.DNAME)];
  return [...zone.contributions()]
    .filter(({ kind }) => kind === "file")
    .flatMap(({ records }) => records.filter((record) => record.name.equals(name)));
}

/** The name in the zone at which an alias ends without an address. */
export function deadEndOf({ records }: Holding, zone: Zone): Name | undefined {
  const last = records.at(-1);
  const target = last?.type === Type.CNAME ? targetOf(last) : undefined;
  if (!target?.isWithin(zone.apex)) return undefined;
  const { kind } = locate(zone.tree, target.key, Type.A);
  return kind === "delegated" || kind === "dname" ? undefined : target;
}

export function describeHolding({ name, holders, records }: Holding, zone: Zone): string[] {
  const who = describeHolders(holders);
  const winners = new Set(holders.map(({ contribution }) => contribution.id));
  // Traefik's API lists the rule of each label once more.
  const isRule = holders.some(({ source }) => source === "proxy label");
  const losers = zone.names
    .claimantsOf(name)
    .filter(({ contribution }) => !winners.has(contribution.id))
    .filter(({ source }) => !(isRule && source === "proxy route"));
  const lost = losers.length > 0 ? [`It has won over ${listed(describeHolders(losers))}.`] : [];
  const lines = [...new Set(records.map(formatRecord))];
  return [`The name comes from ${listed(who) || "the zone file"}.`, ...lines, ...lost];
}

/** `container` is one that was meant to give the name, and has a report that says why it does not. */
export function describeMiss(name: Name, zone: Zone, container: string | undefined): string {
  const why = container ? `the container ${container} does not give it` : whyNotHeld(name, zone);
  return `Nothing holds ${name.toPlainString()}: ${why}${why.endsWith("?") ? "" : "."}`;
}

/** The names that these containers do have, as a user who has asked for `asked` would type them. */
export function namesInstead(asked: Name, containers: readonly string[], zone: Zone): string[] {
  const held = [...zone.names.holders()].filter(
    ({ name, source, contribution }) =>
      (source === "short name" || source === "label") &&
      name.firstLabel !== "*" &&
      containers.includes(contribution.container ?? ""),
  );
  const sites = held.filter(({ web }) => web);
  const typed = (sites.length > 0 ? sites : held).map(({ name, web }) => {
    const isLocalhost = asked.isWithin(LOCALHOST) && web?.opensAtLocalhost;
    return ((isLocalhost && moved(name, zone.apex, LOCALHOST)) || name).toPlainString();
  });
  return [...new Set(typed)].sort();
}

/** Replicas are named in one phrase. */
function describeHolders(holders: readonly Holder[]): string[] {
  const bySource = new Map(holders.map((holder) => [holder.source, holder]));
  return [...bySource.values()].map((one) => {
    const alike = holders.filter(({ source }) => source === one.source);
    const names = [...new Set(alike.map(({ contribution }) => `${contribution.container}`))].sort();
    return describeHolder(one, `the container${names.length > 1 ? "s" : ""} ${listed(names)}`);
  });
}

function describeHolder({ source, name }: Holder, container: string): string {
  const phrases: Record<NameSource, string> = {
    "zone file": "the zone file",
    "hosts file": "the hosts file",
    host: `the host ${name.firstLabel}`,
    container,
    label: `the label dnssd.names of ${container}`,
    "proxy label": `a proxy's label on ${container}`,
    "proxy route": "a route that Traefik lists",
    alias: `an alias of ${container}`,
    "short name": `${variableOf("autoNames")}=short, for ${container}`,
  };
  return phrases[source];
}
