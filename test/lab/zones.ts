// Zones and records from zone text, for tests that need no process.
import { formatRecord, Name, type ResourceRecord } from "../../src/wire/index.js";
import { defaultSoa } from "../../src/zone/apex.js";
import { parseRecords } from "../../src/zone/master-file.js";
import type { Owner } from "../../src/zone/owner.js";
import { Zone } from "../../src/zone/zone.js";

export const APEX = Name.parse("dnssd.internal");

export function records(text: string, origin = APEX) {
  return parseRecords(text.replace(/^ +/gm, ""), origin, 60);
}

export function owner(id: string, text: string, fields: Partial<Owner> = {}): Owner {
  return { id, kind: "container", container: id, since: 0, records: records(text), ...fields };
}

/** Complete, with serial 1, which counts up. */
export function newZone(...owners: Owner[]) {
  const options = {
    apex: APEX,
    nameservers: [APEX.prepend("h1")],
    fallbackAddresses: [],
    ttl: 60,
    negativeTtl: 5,
  };
  const zone = new Zone(defaultSoa(options, 1), (serial) => serial + 1);
  zone.apply(owners, { serial: 1 });
  zone.markComplete();
  return zone;
}

/** Zone text with names relative to the zone, and no class. */
export function line(record: ResourceRecord) {
  return formatRecord(record)
    .replace(" IN ", " ")
    .replace(/\.dnssd\.internal\./gi, "")
    .replace(/dnssd\.internal\./gi, "@");
}

export function lines(all: Iterable<ResourceRecord>) {
  return [...all].map(line).sort();
}
