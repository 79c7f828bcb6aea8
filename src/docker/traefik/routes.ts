// From Traefik's routers to claims, by the rules for the names in a proxy's labels. Pure.
import type { Problem } from "../../platform/problem.js";
import { variableOf } from "../../platform/setting.js";
import { forEachInSteps, type Steps } from "../../platform/steps.js";
import type { ByteString, Name } from "../../wire/index.js";
import type { Claim } from "../../zone/contribution.js";
import type { Report } from "../labels/dialect.js";
import { ProxyRoutes } from "../labels/proxies.js";
import { addRule } from "../labels/traefik.js";
import { routedDestination } from "../records/destinations.js";
import type { NameReporter } from "../records/host-names.js";
import { missingMdnsRoute } from "../records/mdns-routes.js";
import { claimTo, linkRank, routedNames } from "../records/name-records.js";
import type { PublishingOptions } from "../records/options.js";
import { RecordCollector } from "../records/record-collector.js";
import type { Router } from "./api.js";
import { labelNamesOf, type RouterOwner } from "./container-routers.js";

export const MAX_ROUTED_NAMES = 5000;
const ROUTERS_PER_STEP = 200;
const CATCH_ALL = /^Host(SNI)?Regexp\(`(\^?\.[+*]\$?|\{\w+(:\.[+*])?\})`\)/i;

export type RouterOwners = ReadonlyMap<string, readonly RouterOwner[]>;

export interface ContainerRoute {
  readonly container: string;
  readonly name: Name;
  /** Its rule is in a label, which ddnssd would read with `PROXY_LABELS=traefik`. */
  readonly hasRuleLabel: boolean;
}

/** What one reading of the API says. */
export interface Routes {
  readonly claims: ReadonlyMap<ByteString, Claim>;
  /** For messages: the router that gives each name, unless a container is told of that name. */
  readonly givenBy: ReadonlyMap<ByteString, string>;
  /** By what a router is called in labels: the names that no label's rule gives. */
  readonly namesByRouter: ReadonlyMap<string, readonly Name[]>;
  /** The keys of the names that hidden containers' routers have. */
  readonly hidden: ReadonlySet<ByteString>;
  /** The routes of containers that ask for a mirror, whose rules are in no label that is read. */
  readonly meantForMirror: readonly ContainerRoute[];
  readonly problems: readonly Problem[];
  /** For each rule in a label that gives names, but that Traefik has no router for. */
  readonly unrouted: readonly Problem[];
}

export function* routesOf(
  routers: readonly Router[],
  owners: RouterOwners,
  options: PublishingOptions,
): Steps<Routes> {
  const claims = new Map<ByteString, Claim>();
  const givenBy = new Map<ByteString, string>();
  const namesByRouter = new Map<string, Name[]>();
  const hidden = new Set<ByteString>();
  const meantForMirror = new Map<ByteString, ContainerRoute>();
  const collector = new RecordCollector("");
  const readsLabels = options.proxyLabels.includes("traefik");
  /** The names of web sites whose rules are in no label that ddnssd reads. */
  const sites: Name[] = [];
  let isFull = false;

  yield* forEachInSteps(routers, ROUTERS_PER_STEP, (router) => {
    const labelNames = labelNamesOf(router);
    const all = labelNames.map((name) => owners.get(name)).find(Boolean) ?? [];
    const owner = all.find(({ isHidden }) => !isHidden);
    const isHidden = all.length > 0 && !owner;
    const hasRuleLabel = labelNames.some((name) => owner?.ruleLabels.has(name));
    // What is wrong with a label's rule has been said of its container.
    const isInLabel = readsLabels && hasRuleLabel;
    const reporter = reporterFor(router, collector);
    const names = namesOf(router, options, isHidden || isInLabel ? SILENT : reporter);
    if (isHidden) return names.forEach(({ name }) => hidden.add(name.key));
    if (router.error !== undefined && names.length > 0) {
      const reason = `Traefik has disabled it: ${router.error}`;
      reporter.report({
        reason,
        fix: "correct the router in Traefik; its names are published all the same",
      });
    }
    if (names.length === 0) return;
    for (const labelName of isInLabel ? [] : labelNames)
      namesByRouter.set(
        labelName,
        names.map(({ name }) => name),
      );
    const destination = routedDestination(owner?.target, options, isInLabel ? SILENT : reporter);
    for (const { name, web } of destination.addresses.length > 0 ? names : []) {
      if (web && !isInLabel) sites.push(name);
      if (!isInLabel) givenBy.set(name.key, reporter.containerName);
      if (!isInLabel && options.hasMirror && owner?.asksForMirror)
        meantForMirror.set(name.key, { container: owner.container, name, hasRuleLabel });
      const known = claims.get(name.key);
      if (known && linkRank(known.web) <= linkRank(web)) continue;
      if (!known && claims.size >= MAX_ROUTED_NAMES) isFull = true;
      else claims.set(name.key, claimTo(name, { ...destination, web }, "proxy route", options));
    }
  });

  for (const name of sites.slice(0, MAX_ROUTED_NAMES)) {
    const fault = missingMdnsRoute(name, "Traefik", ({ key }) => claims.has(key), options);
    if (fault) collector.reportShared("warning", fault);
  }
  const problems = [...collector.problems, ...(isFull ? [tooManyNames()] : [])];
  return {
    claims,
    givenBy,
    namesByRouter,
    hidden,
    meantForMirror: [...meantForMirror.values()],
    problems,
    unrouted: readsLabels ? unroutedRules(routers, owners) : [],
  };
}

const SILENT: NameReporter = {
  containerName: "",
  report: () => undefined,
  reportShared: () => undefined,
};

function namesOf(
  { rule, protocol, hasTls }: Router,
  options: PublishingOptions,
  reporter: NameReporter,
): ReturnType<typeof routedNames> {
  const routes = new ProxyRoutes();
  const scheme = protocol === "tcp" ? undefined : hasTls ? "https" : "http";
  if (rule !== "") addRule({ name: "", value: rule }, routes, reporter.report, scheme);
  // Traefik's own default rule gives every container a name with no domain.
  const isMeant = (text: string): boolean =>
    text.includes(".") || options.zone.toString() === `${text}.`;
  const unnamed = [...routes.unnamedRoutes];
  const names = routedNames(
    routes.hostNames.filter(({ text }) => isMeant(text)),
    unnamed,
    options,
    reporter,
  );
  // A pattern that matches every host, as a redirect to HTTPS has, is not meant to give a name.
  for (const { reason } of CATCH_ALL.test(rule) ? [] : unnamed) {
    reporter.report({
      reason,
      fix: `list its names in Host(), or in the file of ${variableOf("hostsFile")}`,
    });
  }
  return names;
}

/** Each problem is a warning about the router. A router and its copies count as one. */
function reporterFor(router: Router, collector: RecordCollector): NameReporter {
  const { name, provider, entryPoints } = router;
  const copied = entryPoints.find((each) => router.hasTls && name.startsWith(`${each}-`));
  const title = `the Traefik router ${name.slice(copied ? copied.length + 1 : 0)}@${provider}`;
  const report: Report = ({ reason, fix }) =>
    collector.reportShared("warning", { subject: title, reason, fix });
  return {
    containerName: title,
    report,
    reportShared: (severity, fault) => collector.reportShared(severity, fault),
  };
}

function unroutedRules(routers: readonly Router[], owners: RouterOwners): Problem[] {
  const listed = new Set(routers.flatMap(labelNamesOf));
  return [...owners]
    .filter(([router]) => !listed.has(router))
    .flatMap(([router, all]) =>
      all.flatMap(({ container, ruleLabels }): Problem[] => {
        const subject = ruleLabels.get(router);
        const reason = "Traefik does not route this rule, though its names are published";
        const fix =
          "add traefik.enable=true, or see Traefik's log for why it passes over the container";
        return subject === undefined
          ? []
          : [{ severity: "warning", container, subject, reason, fix }];
      }),
    );
}

/** The API does not say whose a router is, and a guess must not make a name public. */
export function notMirrored({ container, name, hasRuleLabel }: ContainerRoute): Problem {
  const host = name.toPlainString();
  return {
    severity: "warning",
    container,
    subject: "dnssd.mirror",
    reason: `${host} is not mirrored, as ddnssd knows it only from Traefik's API`,
    fix: hasRuleLabel
      ? `add traefik to ${variableOf("proxyLabels")}`
      : `give it the label traefik.http.routers.<name>.rule=Host(\`${host}\`), and see that ${variableOf("proxyLabels")} has traefik`,
  };
}

function tooManyNames(): Problem {
  return {
    severity: "error",
    subject: variableOf("traefikUrl"),
    reason: `Traefik routes more than ${MAX_ROUTED_NAMES} names, so the last are not published`,
    fix: "use a wildcard in their place, and unset this",
  };
}
