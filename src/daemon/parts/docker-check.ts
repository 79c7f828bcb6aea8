// The containers' sections of `ddnssd check`.
import type { Container } from "../../docker/container.js";
import { DockerUnreachable } from "../../docker/engine/listing.js";
import { proxiesOf } from "../../docker/labels/dialects.js";
import { traefikSwitch } from "../../docker/labels/traefik.js";
import type { PublishingOptions } from "../../docker/records/options.js";
import type { PublishedContainer } from "../../docker/records/published-container.js";
import {
  asksForRecords,
  possibleCrashProblem,
  whyUnpublished,
} from "../../docker/records/unpublished.js";
import { TRAEFIK_SOURCE } from "../../docker/source.js";
import type { Fault, Problem } from "../../platform/problem.js";
import { variableOf } from "../../platform/setting.js";
import { formatRecord } from "../../wire/index.js";
import { allRecords } from "../../zone/contribution.js";
import type { Zone } from "../../zone/zone.js";
import type { CheckPart, CheckResults, ContainerReport } from "../part.js";
import { withHints } from "../../docker/diagnosis/hints.js";
import { nameNotes } from "../../docker/diagnosis/name-notes.js";
import { mentionerOf, whyNoneSelected } from "../../docker/diagnosis/no-match.js";
import {
  guessContainers,
  selectContainers,
  type Selection,
} from "../../docker/diagnosis/selection.js";
import { type DockerListing, listDocker } from "./docker.js";

export const checkDocker: CheckPart = async (runtime, zone, { container: name, onListed } = {}) => {
  let listing: DockerListing;
  try {
    listing = await listDocker(runtime, zone, name);
  } catch (error) {
    if (!(error instanceof DockerUnreachable)) throw error;
    return [{ title: "Docker", lines: [], problems: [error.problem] }];
  }
  onListed?.(listing.named ? [listing.named, ...listing.listed] : listing.listed);
  // Traefik's routes are read next. They give containers names, and take some away.
  return () => resultsOf(listing, zone, name);
};

function resultsOf(listing: DockerListing, zone: Zone, name: string | undefined): CheckResults {
  const { detail, published, listed, problems } = listing;
  const standing = problemsByContainer(listing.containerProblems.all());
  const report = (entry: PublishedContainer): ContainerReport => {
    const notes = nameNotes(entry, published.options, zone);
    return { ...reportOf(entry, standing, zone), ...(notes.length > 0 && { notes }) };
  };
  const reports =
    name === undefined
      ? withRoutes(reportAll(listing, report), listed, listing, zone).sort(byName)
      : reportOne(name, listing, report, zone);
  const containers = withHints(reports, listing);
  if (name !== undefined) return [...containers, { title: "Docker", lines: [detail], problems }];
  const lines = [detail, ...unreadProxies(listed, published.options)];
  const ofSettings = standing.get(undefined) ?? [];
  return [...containers, { title: "Docker", lines, problems: [...problems, ...ofSettings] }];
}

type Reporter = (entry: PublishedContainer) => ContainerReport;
type ProblemsByContainer = ReadonlyMap<string | undefined, readonly Problem[]>;

function problemsByContainer(problems: readonly Problem[]): ProblemsByContainer {
  const groups = new Map<string | undefined, Problem[]>();
  for (const problem of problems)
    if (!groups.get(problem.container)?.push(problem)) groups.set(problem.container, [problem]);
  return groups;
}

function reportAll({ published, listed }: DockerListing, report: Reporter): ContainerReport[] {
  const { options } = published;
  const running = [...published.entries.values()]
    .map(report)
    .filter(({ records, problems }) => records.length + problems.length > 0)
    .map((report) => ({ ...report, problems: report.problems.filter((each) => each.container) }));
  // A daemon that saw the crash still serves these, so some of its targets lead nowhere.
  const crashed = listed
    .filter(
      (each) =>
        ((options.keepCrashed && each.state === "crashed") || each.startError) &&
        asksForRecords(each, options),
    )
    .map((each) => ({ name: each.name, records: [], problems: [possibleCrashProblem(each)] }));
  return [...running, ...crashed];
}

function byName(a: ContainerReport, b: ContainerReport): number {
  return a.name.localeCompare(b.name);
}

/** Adds the names that Traefik's API shows for these containers, which may have no report yet. */
function withRoutes(
  reports: readonly ContainerReport[],
  containers: readonly Container[],
  { published }: DockerListing,
  zone: Zone,
): ContainerReport[] {
  const all = new Map(reports.map((report) => [report.name, report]));
  for (const container of containers) {
    const routes = published
      .routedNamesOf(container)
      .flatMap((name) => zone.names.holdersOf(name))
      .filter(({ source }) => source === "proxy route");
    if (routes.length === 0) continue;
    const report = all.get(container.name) ?? { name: container.name, records: [], problems: [] };
    const records = routes.flatMap((route) => route.records).map(formatRecord);
    const notes = routes.map(({ name }) => `Traefik routes ${name.labels().join(".")} to it.`);
    all.set(container.name, {
      ...report,
      records: [...new Set([...report.records, ...records])],
      notes: [...new Set([...(report.notes ?? []), ...notes])],
    });
  }
  return [...all.values()];
}

function reportOne(
  name: string,
  listing: DockerListing,
  report: Reporter,
  zone: Zone,
): ContainerReport[] {
  const selected = selectContainers(name, listing);
  const isSelected = selected.entries.length + selected.containers.length > 0;
  const guessed = isSelected ? undefined : guessContainers(name, listing, zone);
  const reports = reportSelection(name, guessed ?? selected, listing, report, zone);
  return guessed?.containers.length ? reports.map((it) => ({ ...it, isGuess: true })) : reports;
}

function reportSelection(
  name: string,
  { entries, containers }: Selection,
  listing: DockerListing,
  report: Reporter,
  zone: Zone,
): ContainerReport[] {
  const own = entries
    .map(report)
    .filter(({ records, problems }) => records.length + problems.length > 0);
  const reports = withRoutes(own, containers, listing, zone);
  if (reports.length > 0) return reports;

  const [found] = containers;
  const container = found?.name ?? name;
  const fault = found
    ? whyUnpublished(found, listing.published.options)
    : whyNoneSelected(name, listing);
  const mayBeRouted = found
    ? found.state === "running" &&
      traefikSwitch(found) !== false &&
      !fault.subject &&
      listing.published.options.hasTraefikApi
    : name.includes(".") && zone.pending.all.includes(TRAEFIK_SOURCE);
  const problem: Problem = {
    ...(mayBeRouted ? orRouted(fault, zone) : fault),
    severity: "error",
    container,
  };
  const mentioner = found ? undefined : mentionerOf(name, listing);
  const causes =
    mentioner === undefined ? [] : selectContainers(mentioner, listing).entries.map(report);
  return [
    ...causes.filter(({ problems }) => problems.length > 0),
    { name: container, records: [], problems: [problem] },
  ];
}

function orRouted({ reason, fix }: Fault, zone: Zone): Fault {
  if (!zone.pending.all.includes(TRAEFIK_SOURCE)) {
    return {
      reason: `Traefik's API gives it no name, and ${reason}`,
      fix: `for a route, expose its port and see Traefik's log; or ${fix}`,
    };
  }
  return {
    reason: `Traefik may route it, but its API cannot be read, and ${reason}`,
    fix: `${TRAEFIK_SOURCE.fix}; or ${fix}`,
  };
}

/** Leaves out the records that lost a conflict. `lanAddresses` is for the probe. */
function reportOf(
  entry: PublishedContainer,
  standing: ProblemsByContainer,
  zone: Zone,
): ContainerReport & Pick<PublishedContainer, "lanAddresses"> {
  const { contribution, lanAddresses } = entry;
  const { container = "" } = contribution;
  const served = allRecords(contribution).filter(
    (record) => !zone.conflictOf(contribution, record),
  );
  return {
    name: container,
    records: served.map(formatRecord),
    problems: [
      ...entry.problems.filter((each) => !each.container),
      ...(standing.get(container) ?? []),
    ],
    lanAddresses,
  };
}

function unreadProxies(listed: readonly Container[], options: PublishingOptions): string[] {
  const seen = new Set(listed.filter(({ state }) => state === "running").flatMap(proxiesOf));
  // Its API gives the same names.
  if (options.hasTraefikApi) seen.delete("traefik");
  const unread = [...seen].filter((proxy) => !options.proxyLabels.includes(proxy));
  if (unread.length === 0) return [];
  const setting = `${variableOf("proxyLabels")}=${[...options.proxyLabels, ...unread].join(",")}`;
  return [
    `Some containers have host names for ${unread.join(" and ")}. To publish them, set ${setting}.`,
  ];
}
