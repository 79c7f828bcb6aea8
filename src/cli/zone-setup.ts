// From settings to the zone and the options of its sources.
import { isIPv6 } from "node:net";
import { detectHostAddresses } from "../docker/host-addresses.js";
import type { PublishOptions } from "../docker/options.js";
import { UserError } from "../platform/errors.js";
import { isWildcard } from "../server/listen/address.js";
import { isLoopback } from "../transport/endpoint.js";
import { addressOf, addressRecord, type Name, type ResourceRecord } from "../wire/index.js";
import { type ApexOptions, defaultSoa, frameOf } from "../zone/apex.js";
import type { Owner } from "../zone/owner.js";
import { nextSerial, serialAt } from "../zone/serial.js";
import { readZoneFile } from "../zone/zone-file.js";
import { Zone } from "../zone/zone.js";
import type { Runtime } from "./runtime.js";
import type { Settings } from "./settings/load.js";

/** With its SOA, NS, zone file and host address, but no containers. */
export function createZone({ settings, clock }: Runtime): Zone {
  const soa = defaultSoa(apexOptions(settings, false), serialAt(clock.now()));
  const zone = new Zone(soa, (serial) => nextSerial(serial, clock.now()));
  zone.apply([hostOwner(publishOptions(settings))]);
  try {
    loadFrame(zone, settings);
  } catch (error) {
    throw error instanceof UserError
      ? new UserError(`DDNSSD_ZONE_FILE: ${error.message}`, 2)
      : error;
  }
  if (!settings.docker) zone.markComplete();
  return zone;
}

/** Reads the zone file, if there is one, and applies it with the records that it may replace. */
export function loadFrame(zone: Zone, settings: Settings): void {
  const { zoneFile, recordTtl } = settings;
  const file: ResourceRecord[] = zoneFile ? readZoneFile(zoneFile, zone.apex, recordTtl) : [];
  const { owners, soa, fileSerial } = frameOf(
    apexOptions(settings, hostAddressesIn(zone, settings).length > 0),
    file,
  );
  const isSoleSource = !settings.docker && !settings.fleetUrl;
  zone.apply(owners, { soa, serial: isSoleSource ? fileSerial : undefined });
}

export function hostName({ baseDomain, hostname }: Settings): Name {
  return baseDomain.prepend(hostname);
}

export function publishOptions(settings: Settings): PublishOptions {
  const { hostIpAddress = [], ipv6Only } = settings;
  const addresses = hostIpAddress === "auto" ? detectHostAddresses() : hostIpAddress;
  return {
    zone: settings.baseDomain,
    host: hostName(settings),
    hostAddresses: addresses.filter((address) => !ipv6Only || isIPv6(address)),
    ttl: settings.recordTtl,
    networks: settings.network,
    targetNames: settings.targetNames,
    defaultWeight: settings.defaultWeight,
    ipv6Only,
    validatePorts: settings.validatePorts,
    requireHealthy: settings.requireHealthy,
    autoNames: settings.autoNames,
    keepCrashed: settings.keepCrashed,
  };
}

export function hostOwner({ host, hostAddresses, ttl }: PublishOptions): Owner {
  const records = hostAddresses.map((address) => addressRecord(host, ttl, address));
  return { id: hostOwnerId(host.firstLabel), kind: "host", since: 0, records };
}

export function hostAddressesIn(zone: Zone, settings: Settings): string[] {
  return zone.owner(hostOwnerId(settings.hostname))?.records.map(addressOf) ?? [];
}

function hostOwnerId(hostname: string): string {
  return `${hostname}/host`;
}

function apexOptions(settings: Settings, hasAddress: boolean): ApexOptions {
  const { nameservers } = settings;
  const listened = [...new Set(settings.listen.map(({ address }) => address))];
  const isSingle = listened.length === 1 && !listened.some(isWildcard);
  const needsAddress = nameservers.length === 0 && !hasAddress;
  const isReachable = (hasAddress || isSingle) && listened.some((address) => !isLoopback(address));
  return {
    apex: settings.baseDomain,
    nameservers: nameservers.length > 0 ? nameservers : [hostName(settings)],
    fallbackAddresses: needsAddress && isSingle ? listened : [],
    ttl: settings.recordTtl,
    negativeTtl: settings.negativeTtl,
    source: nameservers.length > 0 ? "setting" : isReachable ? "reachableHost" : "unreachableHost",
    fileId: settings.fleetUrl ? `${settings.hostname}/file` : undefined,
  };
}
