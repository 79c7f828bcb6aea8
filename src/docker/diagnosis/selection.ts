// Which containers the argument of `ddnssd check` means.
import { COMPOSE_PROJECT, COMPOSE_SERVICE, type Container } from "../container.js";
import { writtenHostNames } from "../labels/dialects.js";
import type { PublishedContainer } from "../records/published-container.js";
import { toPunycode } from "../../platform/setting-kinds.js";
import { decodeUtf8, LOCAL, Name, Type } from "../../wire/index.js";
import { allRecords } from "../../zone/contribution.js";
import { parseHostName } from "../../zone/host-names.js";
import { locate } from "../../zone/lookup.js";
import type { Zone } from "../../zone/zone.js";
import type { EngineListing } from "../engine/listing.js";
import { withoutLocalhost } from "../records/host-names.js";
import { shortName } from "../records/own-names.js";
import type { PublishedContainers } from "../records/published-containers.js";

/** One look at an engine, and what would be published for it. */
export interface DockerSnapshot extends EngineListing {
  readonly published: PublishedContainers;
}

export interface Selection {
  readonly entries: readonly PublishedContainer[];
  /** Published or not. A Swarm task may be missing here. */
  readonly containers: readonly Container[];
}

/** A container's name; or else a pod, a service of Compose or Swarm, an instance, a host name or an ID. */
export function selectContainers(text: string, snapshot: DockerSnapshot): Selection {
  const { published, services, named } = snapshot;
  const found = selectAsWritten(text, snapshot);
  const isFound = found.entries.length + found.containers.length > 0;
  if (named) {
    // The engine also takes the start of an ID, which a name such as `db` may happen to be.
    const isChance = named.name !== text && named.id.startsWith(text);
    if (isChance && (isFound || services.some(({ swarmService }) => swarmService === text)))
      return found;
    const entry = published.entries.get(named.id);
    return { entries: entry ? [entry] : [], containers: [named] };
  }
  const { zone, hasMdns } = published.options;
  const name = parseHostName(toPunycode(text), Name.ROOT);
  const domain = (hasMdns ? [zone, LOCAL] : [zone]).find((each) => name?.isBelow(each));
  if (isFound || !name || !domain) return found;
  // For wiki.<zone> or wiki.local, the container is likely called or labelled "wiki".
  const called = selectAsWritten(name.labels(domain).join("."), snapshot);
  const isCalled = called.entries.length + called.containers.length > 0;
  return isCalled ? called : selectByShortName(name, snapshot);
}

/** A stopped container has no records, so its short name is worked out again. */
function selectByShortName(name: Name, { published, listed }: DockerSnapshot): Selection {
  const { zone, autoNames } = published.options;
  if (autoNames !== "short") return { entries: [], containers: [] };
  return selectionOf(
    listed.filter((each) => shortName(each, zone)?.name.equals(name)),
    published,
  );
}

/** The containers that the user may have meant by a name in the zone that nothing holds. */
export function guessContainers(
  text: string,
  { published, listed }: DockerSnapshot,
  zone: Zone,
): Selection {
  const name = parseHostName(toPunycode(text), Name.ROOT);
  if (published.options.autoNames !== "short" || !name?.isBelow(zone.apex) || isHeld(name, zone))
    return { entries: [], containers: [] };
  const written = name.labels(zone.apex).join(".");
  return selectionOf(
    listed.filter((each) => isGuessFor(each, written)),
    published,
  );
}

/** A project's name exists in the tree for its services' sake, so it needs a holder as well. */
function isHeld(name: Name, zone: Zone): boolean {
  const { kind } = locate(zone.tree, name.key, Type.A);
  return kind === "exact" ? zone.names.holdersOf(name).length > 0 : kind !== "missing";
}

function selectionOf(containers: readonly Container[], published: PublishedContainers): Selection {
  return { entries: containers.flatMap(({ id }) => published.entries.get(id) ?? []), containers };
}

/** In place of `web.shop`, users try the container's name, `shop.web`, `shop-web` or `shop`. */
function isGuessFor({ name, labels }: Container, written: string): boolean {
  const { [COMPOSE_SERVICE]: service, [COMPOSE_PROJECT]: project } = labels;
  const guesses = service && project ? [name, `${project}.${service}`, project] : [name];
  const wordsOf = (text: string): string => text.toLowerCase().replace(/[._]/g, "-");
  return guesses.some((guess) => wordsOf(guess) === wordsOf(written));
}

function selectAsWritten(
  text: string,
  { published, listed, named, podMembers }: DockerSnapshot,
): Selection {
  const isWritten = (written: string): boolean => written.toLowerCase() === text.toLowerCase();
  const { options } = published;
  const givesName = (written: string): boolean =>
    isWritten(written) || isWritten(withoutLocalhost(written, options));
  const containers = listed.filter(
    (each) =>
      [each.name, each.labels[COMPOSE_SERVICE]].includes(text) ||
      podMembers?.includes(each.id) ||
      writtenHostNames(each).some(givesName),
  );
  const ids = new Set(containers.map(({ id }) => id));
  const keys = [Name.ROOT, options.zone]
    .flatMap((origin) => parseHostName(toPunycode(text), origin) ?? [])
    // A wildcard would match any ID too.
    .flatMap((name) => (named ? [name.key] : [name.key, name.parent().prepend("*").key]));
  const hasName = ({ contribution }: PublishedContainer): boolean =>
    `${contribution.container}.`.startsWith(`${text}.`) ||
    allRecords(contribution).some(
      ({ name, type }) =>
        (type !== Type.PTR && keys.includes(name.key)) ||
        (type === Type.SRV && isWritten(decodeUtf8(name.firstLabel))),
    );
  const entries = [...published.entries].filter(([id, entry]) => ids.has(id) || hasName(entry));
  return { entries: entries.map(([, entry]) => entry), containers };
}
