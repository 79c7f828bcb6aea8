import { UserError } from "../../platform/errors.js";
import { watchFiles } from "../../platform/file-watch.js";
import type { Health } from "../../platform/health.js";
import type { Problem } from "../../platform/problem.js";
import { variableOf } from "../../platform/setting.js";
import { TcpListener } from "../../server/listen/tcp.js";
import { advertisement, entrances, isReachable } from "../../server/push/advertisement.js";
import { CertificateFiles } from "../../server/push/certificate-files.js";
import { loadCertificate } from "../../server/push/certificate.js";
import { registerPushMetrics } from "../../server/push/metrics.js";
import { PushOutlet } from "../../server/push/push-outlet.js";
import { selfSigned } from "../../server/push/self-signed.js";
import { MAX_TLS_CONNECTIONS } from "../../server/socket-budget.js";
import type { Settings } from "../../settings/load.js";
import { isWildcard } from "../../transport/bind.js";
import { type Endpoint, formatEndpoint } from "../../transport/endpoint.js";
import type { CheckSection, Daemon, Part } from "../part.js";
import type { Runtime } from "../runtime.js";
import { hostName } from "../zone-setup.js";
import { socketBudgetOf } from "./server.js";

/** The share of the connections that may hold subscriptions. */
const SESSION_SHARE = 0.8;

/** Serves DNS over TLS and DNS Push, and says so in the zone. */
export async function startTls(daemon: Daemon): Promise<Part> {
  const { settings, hostAddresses, zone, server, metrics, clock, random, logger } = daemon;
  const log = logger("push");
  const host = hostName(settings);
  refuseSharedPort(settings);
  const files = openFiles(settings);
  let certificate = files?.current ?? loadCertificate(selfSigned(host.labels().join(".")));

  const { tlsConnections } = socketBudgetOf(settings);
  if (tlsConnections < MAX_TLS_CONNECTIONS)
    log.info(`the limit on open files leaves room for ${tlsConnections} TLS connections`);
  const push = new PushOutlet({
    zone,
    catalog: server.catalog,
    secureContext: () => certificate.context,
    otherAddresses: settings.otherHostAddresses,
    maxSessions: Math.floor(SESSION_SHARE * tlsConnections),
    clock,
    random,
    log,
  });
  registerPushMetrics(metrics, push);
  await server.listenWith(
    (context) => new TcpListener(context, tlsConnections, (socket) => push.wrap(socket)),
    settings.tlsListen,
    variableOf("tlsListen"),
  );

  const advertise = (): void => {
    const published = publishedEndpoints(daemon);
    const ports = entrances(settings.tlsListen, published, hostAddresses.current).map(
      ({ port }) => port,
    );
    const records = advertisement({
      apex: zone.apex,
      host,
      ports,
      keyDigest: certificate.keyDigest,
      ttl: settings.recordTtl,
    });
    zone.apply([{ id: `${settings.hostname}/push`, kind: "push", createdAt: 0, records }]);
  };

  const review = daemon.board
    .topic("push")
    .watch(() => [...(files?.problems(clock.now()) ?? []), ...reachProblems(daemon)]);
  const refresh = (): void => {
    advertise();
    review();
  };
  refresh();
  const unsubscribe = hostAddresses.watch(refresh);
  const reload = (): void => {
    if (files?.reload()) {
      certificate = files.current;
      advertise();
      log.info(`reloaded ${settings.tlsCertFile}`);
    }
    review();
  };
  const paths = [settings.tlsCertFile, settings.tlsKeyFile].flatMap((path) => path ?? []);
  const cancel =
    files && watchFiles(paths, clock, reload, () => files.problems(clock.now()).length > 0);

  const bound = (): Endpoint[] => settings.tlsListen.filter((each) => !server.isWaitingFor(each));
  const health = (): Health => {
    const places = bound().map(formatEndpoint).join(", ");
    return places
      ? { part: "push", state: "ok", detail: `serving DNS over TLS and DNS Push on ${places}` }
      : { part: "push", state: "starting", detail: "waiting for its address" };
  };
  const { state, detail } = health();
  if (state === "ok") log.info(files ? detail : `${detail}, with a self-signed certificate`);
  return {
    stop() {
      if (push.sessions > 0)
        log.info(`the Push sessions (${push.sessions}) are ended, and told to come back`);
      cancel?.();
      unsubscribe();
    },
    health: () => [health()],
  };
}

export function checkTls(runtime: Runtime): Promise<CheckSection[]> {
  const { settings, clock } = runtime;
  const lines: string[] = [];
  const problems = reachProblems(runtime);
  try {
    refuseSharedPort(settings);
    const files = openFiles(settings);
    lines.push(
      files
        ? `${settings.tlsCertFile} and its key are valid`
        : "the certificate will be self-signed",
    );
    problems.push(...(files?.problems(clock.now()) ?? []));
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    problems.push({
      severity: "error",
      reason: error.message.replace(/\.$/, ""),
      fix: "correct this before ddnssd next starts",
    });
  }
  return Promise.resolve([{ title: "TLS", lines, problems }]);
}

/** Where Docker publishes the TLS ports, if ddnssd runs in a container with a network of its own. */
function publishedEndpoints({ settings, hostAddresses: { container } }: Runtime): Endpoint[] {
  return settings.tlsListen.flatMap(({ port }) => container?.ports.get(`${port}/tcp`) ?? []);
}

function reachProblems(runtime: Runtime): Problem[] {
  const [addresses, published] = [runtime.hostAddresses.current, publishedEndpoints(runtime)];
  const endpoints = entrances(runtime.settings.tlsListen, published, addresses);
  if (isReachable(endpoints, addresses)) return [];
  const open = endpoints.map(formatEndpoint).join(", ");
  return [
    {
      severity: "warning",
      subject: variableOf("tlsListen"),
      reason: `Push clients are sent to ${addresses.join(" and ")}, but the port is open only on ${open}, so they will poll`,
      fix: `${published.length > 0 ? "publish the port" : "listen"} on the host's address too`,
    },
  ];
}

function refuseSharedPort({ listen, tlsListen }: Settings): void {
  const overlaps = (a: Endpoint, b: Endpoint): boolean =>
    a.port === b.port &&
    (a.address === b.address || isWildcard(a.address) || isWildcard(b.address));
  const shared = tlsListen.find((tls) => listen.some((plain) => overlaps(tls, plain)));
  if (!shared) return;
  throw new UserError(
    `${variableOf("tlsListen")} and ${variableOf("listen")} both have port ${shared.port}. TLS needs a port of its own, such as 853.`,
    2,
  );
}

function openFiles({ tlsCertFile, tlsKeyFile }: Settings): CertificateFiles | undefined {
  if (tlsCertFile) return new CertificateFiles(tlsCertFile, tlsKeyFile);
  if (!tlsKeyFile) return undefined;
  throw new UserError(
    `${variableOf("tlsKeyFile")} is set without ${variableOf("tlsCertFile")}. Set both, or neither for a self-signed certificate.`,
    2,
  );
}
