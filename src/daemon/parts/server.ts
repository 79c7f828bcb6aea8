import type { Health } from "../../platform/health.js";
import type { Problem } from "../../platform/problem.js";
import { variableOf } from "../../platform/setting.js";
import { registerServerMetrics } from "../../server/metrics.js";
import {
  MAX_TCP_CONNECTIONS,
  readOpenFileLimit,
  type SocketBudget,
  socketBudget,
} from "../../server/socket-budget.js";
import { isForwarding, type Settings } from "../../settings/load.js";
import { type Endpoint, formatEndpoint } from "../../transport/endpoint.js";
import { addReverseZones } from "../../zone/reverse-zones.js";
import { addSharedDomains } from "../../zone/shared-domains.js";
import { trimNativeHeap } from "../heap.js";
import type { CheckPart, Daemon, Part } from "../part.js";

export async function startServer(daemon: Daemon): Promise<Part> {
  const { settings, server, zone, metrics, clock, board, logger } = daemon;
  const { listen: endpoints, udpEngine: engine, workers, rateLimit } = settings;
  const log = logger("server");
  if (settings.reverseNets.length > 0) addReverseZones(server.catalog, zone, settings.reverseNets);
  addSharedDomains(server.catalog, zone, settings.sharedDomains, settings.negativeTtl);
  registerServerMetrics(metrics, server.counters);
  const maxTcpConnections = socketBudgetOf(settings).tcpConnections;
  if (endpoints.length > 0 && maxTcpConnections < MAX_TCP_CONNECTIONS) {
    log.info(`the limit on open files leaves room for ${maxTcpConnections} TCP connections`);
  }
  const isInFleet = settings.fleetUrl !== undefined;
  const chosen = await server
    .listen({
      endpoints,
      engine,
      workers,
      rateLimit,
      maxTcpConnections,
      isInFleet,
      otherAddresses: settings.otherHostAddresses,
    })
    .catch(async (error: unknown) => {
      const { explainTakenPort } = await import("../compose/taken-ports.js");
      throw await explainTakenPort(error, daemon);
    });
  const describe = (places: readonly Endpoint[]): string =>
    `serving ${zone.apex.toString()} on ${places.map(formatEndpoint).join(", ")}, with the ${chosen} UDP engine`;
  const detail = chosen ? describe(endpoints) : `not listening, as ${variableOf("listen")} is off`;
  const bound = endpoints.filter((endpoint) => !server.isWaitingFor(endpoint));
  if (bound.length > 0) log.info(describe(bound));
  else if (!chosen) log.info(detail);
  // Only the batch engine has paid for loading koffi already.
  const stopTrimming = chosen === "batch" ? await trimNativeHeap(clock) : undefined;
  board.topic("server").post(settings, unusedCertificate(settings));

  const health = (): Health => {
    const fault = server.failure;
    return { part: "server", state: fault ? "failing" : "ok", detail: fault ?? detail };
  };
  return {
    stop() {
      stopTrimming?.();
      return server.close();
    },
    health: () => [health()],
  };
}

export const checkServer: CheckPart = ({ settings }) => {
  const problems = unusedCertificate(settings);
  return Promise.resolve(problems.length > 0 ? [{ title: "TLS", lines: [], problems }] : []);
};

function unusedCertificate({ tlsListen, tlsCertFile, tlsKeyFile }: Settings): Problem[] {
  if (tlsListen.length > 0 || !(tlsCertFile ?? tlsKeyFile)) return [];
  const subject = variableOf(tlsCertFile ? "tlsCertFile" : "tlsKeyFile");
  return [
    {
      severity: "warning",
      subject,
      reason: "it is not used, as TLS is off",
      fix: `set ${variableOf("tlsListen")}=:853`,
    },
  ];
}

export function socketBudgetOf(settings: Settings): SocketBudget {
  const { workers, listen, tlsListen } = settings;
  const needs = {
    workers,
    endpoints: listen.length,
    hasTls: tlsListen.length > 0,
    forwards: isForwarding(settings),
  };
  return socketBudget(readOpenFileLimit(), needs);
}
