// Step 5: something answers at the name's address. A status such as 401 or 404 from the
// application is an answer. A proxy's own 404 is told from the application's by asking the proxy
// for a name that it cannot have.
import { setMaxListeners } from "node:events";
import { commandOf } from "../../docker/container.js";
import type { Fault } from "../../platform/problem.js";
import { formatEndpoint } from "../../transport/endpoint.js";
import { tryEndpoint } from "../probe.js";
import { closed, gatewayFault, noRoute, unreachable, wrongPort } from "./answer-faults.js";
import type { Destination } from "./destination.js";
import { isBlank, isOwnCaddy404, isTraefik404, lookOf, LOOP_DETECTED } from "./proxy-pages.js";
import { listed, type Step } from "./trail.js";
import { type Door, type Reply, urlOf, type Visit, visit } from "./visit.js";

const VISIT_MS = 3000;
const MAX_ADDRESSES = 8;
const MAX_PORTS = 8;
const GATEWAY_ERRORS = [502, 503, 504, LOOP_DETECTED];
/** What Django, Vite and Rails answer to a host name that they do not know. */
const HOST_REFUSALS = [400, 403];

export interface Arrival extends Step {
  /** The URL that works. */
  readonly url?: string;
  /** No connection was made or refused, as when there is no route. */
  readonly isUnreachable?: boolean;
  /** The fault need not be the name's, as when no port is known and the usual ones are closed. */
  readonly isUndecided?: boolean;
}

/** The result of one door at one address. */
interface Attempt {
  readonly address: string;
  readonly door: Door;
  readonly result: Visit;
  readonly isUnrouted: boolean;
}

export function reach(destination: Destination): Promise<Arrival> {
  return destination.doors.length > 0 ? openSite(destination) : connectToPorts(destination);
}

async function openSite(destination: Destination): Promise<Arrival> {
  const { host, doors, addresses, impliedPort } = destination;
  const done = new AbortController();
  const limit = AbortSignal.any([done.signal, AbortSignal.timeout(VISIT_MS)]);
  setMaxListeners(0, limit);
  const byDoor = doors.map((door) =>
    addresses.slice(0, MAX_ADDRESSES).map((address) => attempt(destination, address, door, limit)),
  );
  const failed: Attempt[] = [];
  for (const [index, pending] of byDoor.entries()) {
    const attempts = await Promise.all(pending);
    // A browser tries the next address if one does not connect.
    const first = attempts.find(({ result }) => result.kind === "reply");
    if (first?.result.kind === "reply" && works(first)) {
      const isAnothers =
        isAnothersPort(first.door.port, destination) &&
        !(await isRoutedByName(host, first, first.result, limit));
      done.abort();
      if (isAnothers)
        return {
          line: `Another server answers at ${placeOf(first)}.`,
          fault: wrongPort(first.door.port, destination),
        };
      if (destination.wantsHttps && !first.door.isHttps && failed.some(({ door }) => door.isHttps))
        return onlyHttp(first, host);
      if (isBadPage(first.result.status, first.door))
        return badPage(first, first.result.status, host);
      const dead = attempts.filter(({ result }) => result.kind !== "reply");
      const notes = [
        `${placeOf(first)} answers with the status ${first.result.status}.`,
        impliedPort && impliedPort !== doors[index]?.port && "The URL needs that port.",
        HOST_REFUSALS.includes(first.result.status) &&
          `If its page refuses the host name, add ${host} to the app's allowed hosts.`,
        dead.length > 0 && `Nothing answers at ${listed(dead.map(placeOf))}.`,
        first.result.distrust && `Its certificate is not trusted here (${first.result.distrust}).`,
      ];
      return { line: notes.filter(Boolean).join(" "), url: urlOf(host, first.door) };
    }
    failed.push(...attempts);
  }
  // A gateway's error says more than a missing route, and that more than a closed port.
  const [telling] = failed.sort((a, b) => weightOf(b) - weightOf(a));
  return telling ? explain(telling, destination) : { line: "There is no address to try." };
}

async function attempt(
  destination: Destination,
  address: string,
  door: Door,
  limit: AbortSignal,
): Promise<Attempt> {
  const { host, isProxied } = destination;
  const result = await visit(host, address, door, limit);
  if (result.kind !== "reply") return { address, door, result, isUnrouted: false };
  // A proxy that sends every client to https does so whether or not it has a route.
  const next = result.status >= 300 && URL.parse(result.headers.location ?? "");
  if (next && !door.isHttps && next.protocol === "https:" && next.hostname === host) {
    const secure = { port: Number(next.port || 443), isHttps: true, path: door.path };
    return attempt(destination, address, secure, limit);
  }
  if (isOwnCaddy404(result)) return { address, door, result, isUnrouted: true };
  const isSuspect = isProxied === undefined ? isTraefik404(result) : isProxied && isBlank(result);
  const other = isSuspect && (await visit(destination.strangeHost, address, door, limit));
  const isUnrouted = other && other.kind === "reply" && lookOf(other) === lookOf(result);
  return { address, door, result, isUnrouted };
}

function works({ result, isUnrouted }: Attempt): boolean {
  return result.kind === "reply" && !isUnrouted && !GATEWAY_ERRORS.includes(result.status);
}

function weightOf({ result, isUnrouted }: Attempt): number {
  if (result.kind === "reply") return isUnrouted ? 3 : 4;
  return { silent: 2, "other protocol": 2, closed: 1, unreachable: 0 }[result.kind];
}

function placeOf({ address, door }: Attempt): string {
  return formatEndpoint({ address, port: door.port });
}

function explain(attempt: Attempt, destination: Destination): Arrival {
  const { result, door } = attempt;
  const { host, container, isGuess } = destination;
  const place = placeOf(attempt);
  const logs = container ? `${commandOf(container)} logs ${container.name}` : "the server's log";
  if (result.kind === "reply") {
    const line = `${place} answers with the status ${result.status}.`;
    const fault = attempt.isUnrouted
      ? noRoute(result, destination)
      : gatewayFault(result, destination, logs);
    return isGuess && attempt.isUnrouted ? undecided(fault, destination) : { line, fault };
  }
  const line = `Nothing answers at ${urlOf(host, door)}.`;
  const fault = wrongPort(door.port, destination);
  if (fault) return { line, fault };
  switch (result.kind) {
    case "unreachable":
      return { line, isUnreachable: true, fault: unreachable(place, result.why, destination) };
    case "silent": {
      const reason = `${place} takes the connection, but sends no reply in ${VISIT_MS / 1000} s`;
      // A proxy waits far longer than this for a container on a network that it is not on.
      // A web proxy is on the host's network, and reaches them all.
      const orApart =
        destination.isProxied && destination.webPort === undefined
          ? "put the container on the proxy's network, and have the proxy use that one; if that is so, "
          : "";
      return {
        line,
        fault: { reason, fix: `${orApart}see in ${logs} why it hangs, and restart it` },
      };
    }
    case "other protocol": {
      const reason = `${place} does not answer in ${door.isHttps ? "TLS" : "HTTP"} for this name (${result.why})`;
      const fix = door.isHttps
        ? "give the server or proxy a certificate for this name, or use http://"
        : "check the port and the scheme of the URL";
      return { line, fault: { reason, fix } };
    }
    case "closed": {
      const fault = closed(place, destination);
      return isGuess ? undecided(fault, destination) : { line, fault };
    }
  }
}

function isAnothersPort(port: number, { movedPort, rivalAt }: Destination): boolean {
  return movedPort !== undefined || rivalAt(port) !== undefined;
}

/** A project's own gateway treats this name unlike the one next to it, and an application does not. */
async function isRoutedByName(
  host: string,
  { address, door }: Attempt,
  reply: Reply,
  limit: AbortSignal,
): Promise<boolean> {
  const other = await visit(host.replace(/^[^.]+/, "no-such-name"), address, door, limit);
  // Over TLS, a gateway has no certificate for the other name.
  return other.kind === "reply" ? lookOf(other) !== lookOf(reply) : other.kind === "other protocol";
}

function onlyHttp(attempt: Attempt, host: string): Arrival {
  const forHttps = host.includes("_")
    ? "use a name with no underscore, which a certificate cannot have"
    : "have the server or proxy serve this name with TLS";
  return {
    line: `${placeOf(attempt)} answers, but only over HTTP.`,
    fault: {
      reason: `${host} does not open over HTTPS`,
      fix: `open ${urlOf(host, attempt.door)}; or, for HTTPS, ${forHttps}`,
    },
  };
}

/** Many servers have nothing at the root, so only a path can be missing. */
function isBadPage(status: number, { path = "/" }: Door): boolean {
  return status === 500 || (status === 404 && path !== "/");
}

/** The name works, so this counts only if the user has asked for a site that works. */
function badPage(attempt: Attempt, status: number, host: string): Arrival {
  const reason = `the server is reached, but answers ${urlOf(host, attempt.door)} with the status ${status}`;
  const fault = { reason, fix: "check the path, and the server's log" };
  return { line: `The name works: ${reason}.`, fault, isUndecided: true };
}

function undecided(fault: Fault, { host, doors }: Destination): Arrival {
  const tried = doors.map(({ port }) => port).join(" or ");
  const line = `It has no site on port ${tried}, and no other port is known. To try one, run ddnssd check ${host}:<port>`;
  return { line, fault, isUndecided: true };
}

/** A port that is no web site's is only connected to. One that answers is enough. */
async function connectToPorts(destination: Destination): Promise<Arrival> {
  const endpoints = destination.ports
    .slice(0, MAX_PORTS)
    .flatMap((port) =>
      destination.addresses.slice(0, MAX_ADDRESSES).map((address) => ({ address, port })),
    );
  const failures = await Promise.all(
    endpoints.map((each) => tryEndpoint({ ...each, place: "host" })),
  );
  const open = endpoints.filter((_, at) => !failures[at]).map(formatEndpoint);
  const port = endpoints.find((_, at) => !failures[at])?.port;
  if (port && isAnothersPort(port, destination))
    return {
      line: `Another server answers at ${listed(open)}.`,
      fault: wrongPort(port, destination),
    };
  if (port)
    return { line: `A server answers at ${listed(open)}.`, url: `${destination.host}:${port}` };
  const place = listed(endpoints.map(formatEndpoint));
  const line = `Nothing answers at ${place}.`;
  const fault = endpoints[0] && wrongPort(endpoints[0].port, destination);
  if (fault) return { line, fault };
  const why = failures[0]?.whyUnreachable;
  if (why === undefined) return { line, fault: closed(place, destination) };
  return { line, isUnreachable: true, fault: unreachable(place, why, destination) };
}
