import { HttpServer } from "../../admin/http-server.js";
import { HttpMetrics, registerDaemonMetrics } from "../../admin/metrics.js";
import type { QuerySource } from "../../admin/query-list.js";
import { QueryRate } from "../../admin/query-rate.js";
import {
  metricsRoutes,
  onlyForHosts,
  probeRoutes,
  queryRoutes,
  type HttpRoutes,
  statusRoutes,
  switchedOff,
} from "../../admin/routes.js";
import { Status, type Subject } from "../../admin/status.js";
import { whyNotHeld } from "../../docker/diagnosis/not-held.js";
import type { Roster } from "../../docker/diagnosis/roster.js";
import { readManifest } from "../../platform/manifest.js";
import { variableOf } from "../../platform/setting.js";
import { runInTurns } from "../../platform/steps.js";
import { bindFamilies } from "../../transport/bind.js";
import { Binder } from "../../transport/binder.js";
import { type Endpoint, formatEndpoint } from "../../transport/endpoint.js";
import type { Daemon, Part } from "../part.js";
import { socketBudgetOf } from "./server.js";

const STATUS_PATHS = ["/", "/api/status", "/api/queries", "/api/prometheus", "/zone"];

export async function startAdmin(daemon: Daemon): Promise<Part> {
  const { settings, zone, metrics, clock, logger } = daemon;
  const log = logger("http");
  const subject = subjectOf(daemon);
  const rate = settings.enableStatus && new QueryRate(clock, () => subject.countQueries());
  registerDaemonMetrics(metrics, subject, settings.gitRevision ?? "unknown", clock);
  const { httpHosts } = settings;
  const guard = (routes: HttpRoutes): HttpRoutes =>
    httpHosts ? onlyForHosts(routes, httpHosts) : routes;
  const routes = {
    ...probeRoutes(subject),
    ...(settings.enableMetrics
      ? metricsRoutes(metrics)
      : switchedOff(variableOf("enableMetrics"), "/metrics")),
    ...(rate
      ? guard({
          ...statusRoutes(new Status(subject, () => rate.samples(), clock), zone, clock),
          ...queryRoutes(subject),
        })
      : switchedOff(variableOf("enableStatus"), ...STATUS_PATHS)),
  };

  const { httpConnections } = socketBudgetOf(settings);
  const server = new HttpServer(routes, new HttpMetrics(metrics), clock, log, httpConnections);
  const stopped = new AbortController();
  const binder = new Binder({
    setting: variableOf("httpListen"),
    problems: daemon.board.topic("http"),
    signal: stopped.signal,
    clock,
    log,
  });
  const listen = (endpoint: Endpoint): Promise<void> =>
    bindFamilies(endpoint, (each) => server.listen(each));
  for (const endpoint of settings.httpListen) await binder.bind({ listen }, endpoint);
  void binder.retry();
  const bound = settings.httpListen.filter((endpoint) => !binder.isWaitingFor(endpoint));
  if (bound.length > 0) log.info(`serving HTTP on ${bound.map(formatEndpoint).join(", ")}`);
  return {
    stop() {
      stopped.abort();
      if (rate) rate.stop();
      server.close();
    },
  };
}

function subjectOf(daemon: Daemon): Subject {
  const { settings, zone, server, parts, board, clock } = daemon;
  const roster = parts.find((part) => part.roster)?.roster;
  return {
    zone,
    host: settings.hostname,
    version: readManifest().version,
    startedAt: clock.now() - 1000 * process.uptime(),
    hasWebProxy: settings.webProxy,
    health: () => parts.flatMap((part) => part.health?.() ?? []),
    problems: () => runInTurns(board.allInSteps()),
    unnamed: () =>
      roster?.unnamedContainers().map(({ name, fix }) => ({ container: name, fix })) ?? [],
    queries: querySourceOf(daemon, roster),
    countQueries: () =>
      server.counters
        .flatMap((thread) => [...thread.queries()])
        .reduce((sum, { count }) => sum + count, 0),
  };
}

function querySourceOf({ server, zone }: Daemon, roster?: Roster): QuerySource | undefined {
  const { queryLog, catalog } = server;
  if (!queryLog) return undefined;
  return {
    after: (number) => queryLog.between(number),
    whyNotHeld(name) {
      const tree = catalog.find(name.key);
      if (!tree || (tree !== zone.tree && !catalog.isSharedDomain(tree))) return undefined;
      return tree.node(name.key) ? "it has been published since" : whyNotHeld(name, zone, roster);
    },
  };
}
