// What `ddnssd check` says when its argument means no container.
import type { Fault } from "../../platform/problem.js";
import { toPunycode } from "../../platform/setting-kinds.js";
import { variableOf } from "../../platform/setting.js";
import { suggest } from "../../platform/spelling.js";
import { isAddressLiteral } from "../../transport/endpoint.js";
import { LOCAL, Name } from "../../wire/index.js";
import { isMdnsName, outsideNameFix, parseHostName } from "../../zone/host-names.js";
import { commandOf, type Container } from "../container.js";
import { writtenHostNames } from "../labels/dialects.js";
import { withRightPrefix } from "../labels/dnssd-spelling.js";
import { asksForRecords, endedTaskFix } from "../records/unpublished.js";
import type { DockerSnapshot } from "./selection.js";

const NO_MATCH = "no container has this name or ID, and no label gives it as a host name";
const DIALECT_KEY = /^(dnssd|traefik|caddy)/i;

export function whyNoneSelected(text: string, snapshot: DockerSnapshot): Fault {
  const { published, listed, services } = snapshot;
  if (isAddressLiteral(text))
    return {
      reason: "this is an address, so DNS has no part in reaching it",
      fix: "give the host name",
    };
  if (text.toLowerCase() === "localhost")
    return {
      reason: "this name means the machine itself, so ddnssd has no part in reaching it",
      fix: "give a container's name, such as wiki.localhost",
    };
  const service = services.find(({ swarmService }) => swarmService === text);
  if (service && !asksForRecords(service, published.options))
    return {
      reason: "no label gives this service a record",
      fix: "add one such as dnssd._http.port=80 under deploy.labels",
    };
  if (service) return { reason: "this service has no running task", fix: endedTaskFix(text) };
  const { name, spellings } = readName(text, snapshot);
  const idle = idleServiceWith(spellings, snapshot);
  if (idle) return { reason: `its service ${idle} has no running task`, fix: endedTaskFix(idle) };
  const mention = name && failedMention(spellings, [...listed, ...services]);
  if (mention) {
    const reason = `the label ${mention.key} of ${mention.holder} mentions this name, but does not give it`;
    return { reason, fix: `see why with ddnssd check ${mention.holder}` };
  }
  if (name && isMdnsName(name, published.options.zone) && !published.options.hasMdns)
    return {
      reason: "names under .local need mDNS, which is off",
      fix: orRightDomain(name, snapshot, `set ${variableOf("mdns")}=true`),
    };
  const names = listed.map((each) => each.name);
  const meant = suggest(text, names) ?? names.find((each) => each.includes(text));
  if (meant) return { reason: NO_MATCH, fix: `did you mean ${meant}?` };
  return name
    ? whyNotHeld(spellings, name, snapshot)
    : { reason: NO_MATCH, fix: `give a name from ${commandOf(snapshot)} ps` };
}

/** The container or service with a label that was meant to give this name. */
export function mentionerOf(text: string, snapshot: DockerSnapshot): string | undefined {
  const { name, spellings } = readName(text, snapshot);
  return name && failedMention(spellings, [...snapshot.listed, ...snapshot.services])?.holder;
}

/** A label may give a name of the zone without the zone. */
function readName(
  text: string,
  { published }: DockerSnapshot,
): { name?: Name; spellings: string[] } {
  const { zone } = published.options;
  const name = text.includes(".") ? parseHostName(toPunycode(text), Name.ROOT) : undefined;
  return { name, spellings: name?.isBelow(zone) ? [text, name.labels(zone).join(".")] : [text] };
}

/** A Swarm service whose labels would give the name, if it had a task. */
function idleServiceWith(
  spellings: readonly string[],
  { published, services }: DockerSnapshot,
): string | undefined {
  const wanted = new Set(spellings.map((each) => each.toLowerCase()));
  const hasTask = ({ swarmService }: Container): boolean =>
    [...published.entries.values()].some(({ contribution }) =>
      contribution.container?.startsWith(`${swarmService}.`),
    );
  return services.find(
    (service) =>
      writtenHostNames(service).some((each) => wanted.has(each.toLowerCase())) &&
      asksForRecords(service, published.options) &&
      !hasTask(service),
  )?.swarmService;
}

/** A label that has the name in its text but does not give it, such as a rule with a typo. */
function failedMention(
  spellings: readonly string[],
  containers: readonly Container[],
): { key: string; holder: string } | undefined {
  const wanted = new Set(spellings.map((each) => each.toLowerCase()));
  const mentions = (value: string): boolean =>
    value
      .toLowerCase()
      .split(/[^\p{L}\d.*_-]+/u)
      .some((word) => wanted.has(word));
  for (const { name, swarmService, labels } of containers) {
    const [key] =
      Object.entries(labels).find(
        ([key, value]) => DIALECT_KEY.test(withRightPrefix(key) ?? key) && mentions(value),
      ) ?? [];
    if (key) return { key, holder: swarmService ?? name };
  }
  return undefined;
}

function whyNotHeld(spellings: readonly string[], name: Name, snapshot: DockerSnapshot): Fault {
  const { options } = snapshot.published;
  const { zone, sharedDomains } = options;
  const written = [...snapshot.listed.flatMap(writtenHostNames), ...shortNamesOf(snapshot)];
  // A short name has hyphens where its service or project has underscores.
  const tried = spellings.flatMap((each) => [each, each.replaceAll("_", "-")]);
  const [near] = tried.flatMap((each) => suggest(each, written) ?? []);
  const reason = near ? `${NO_MATCH}, though one gives ${near}` : NO_MATCH;
  const orCorrect = near ? "correct the name, or " : "";
  // `compose down` leaves nothing behind that would show whose name it was.
  const [service, project, ...more] = name.isBelow(zone) ? name.labels(zone) : [];
  const mayBeService = options.autoNames === "short" && project && more.length === 0;
  const orStart =
    mayBeService && !near
      ? `start the service ${service} of the Compose project ${project}, or `
      : "";
  const fix = `${orCorrect}${orStart}run a container with the label dnssd.names=${spellings[0]}`;
  if (name.isWithin(zone)) return { reason, fix };
  // The name may be a printer's, which a label would fight over.
  if (name.isWithin(LOCAL)) {
    const forDevice = options.isForwarding
      ? "see that it is on, and that the firewall lets in UDP port 5353"
      : `set ${variableOf("forward")}, so that containers can look it up`;
    return { reason, fix: `${fix}; or, if it is another device's name, ${forDevice}` };
  }
  // The name may be a public one that works, such as the mail server's, which a label would hide.
  if (sharedDomains.some((domain) => name.isWithin(domain))) {
    const forward = variableOf("forward");
    return options.isForwarding
      ? {
          reason: `${reason}; queries for it are left to the public DNS`,
          fix: `if it should lead to a container instead, ${fix}`,
        }
      : {
          reason: `${reason}; queries for it are refused, as ${forward} is not set`,
          fix: `for a public name, set ${forward} to a resolver; otherwise ${fix}`,
        };
  }
  return {
    reason: `${reason}; it is outside the zone and the shared domains`,
    fix: orRightDomain(name, snapshot, `${outsideNameFix(name, options)}, and ${fix}`),
  };
}

function shortNamesOf({ published: { options, entries } }: DockerSnapshot): string[] {
  return [...entries.values()]
    .flatMap(({ contribution }) => contribution.claims ?? [])
    .filter(({ source }) => source === "short name")
    .map((claim) => claim.name.labels(options.zone).join("."));
}

/** `web.shop.test` is more likely a short name with the wrong ending than a wish for that domain. */
function orRightDomain(name: Name, snapshot: DockerSnapshot, fix: string): string {
  const [meant] = shortNamesOf(snapshot)
    .filter((short) => name.toPlainString().startsWith(`${short}.`))
    .sort((a, b) => b.length - a.length);
  const zone = snapshot.published.options.zone.toPlainString();
  return meant ? `use ${meant}.${zone}; or, for this name, ${fix}` : fix;
}
