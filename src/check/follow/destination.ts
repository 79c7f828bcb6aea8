// What step 5 tries: the ports of the URL, or else those that the name's holder is known to have.
import { publishOptions } from "../../daemon/publish-options.js";
import type { Runtime } from "../../daemon/runtime.js";
import type { Container } from "../../docker/container.js";
import { proxyAddresses } from "../../docker/records/proxy-route.js";
import { variableOf } from "../../platform/setting.js";
import { composeVariables } from "../../settings/compose-variables.js";
import { LOCALHOST, type Name, Type } from "../../wire/index.js";
import type { Holder } from "../../zone/holders.js";
import { movedPortOf, rivalOf, tcpPortsOf, wayToPort } from "./container-ports.js";
import type { Holding } from "./holder-step.js";
import type { Site } from "./trail.js";
import type { Door } from "./visit.js";

const HTTP: Door = { port: 80 };
const HTTPS: Door = { port: 443, isHttps: true };
const MAX_DOORS = 4;

export interface Destination {
  readonly host: string;
  readonly addresses: readonly string[];
  /** The ways in which a browser may get in, the likeliest first. */
  readonly doors: readonly Door[];
  /** The doors are a guess, so finding them shut proves nothing. */
  readonly isGuess: boolean;
  /** The user has written `https://`. */
  readonly wantsHttps: boolean;
  /** The door that the name's holder has, if the user asked for another. */
  readonly rightDoor?: Door;
  /** The same for its TCP ports. */
  readonly rightPorts?: readonly number[];
  /** Where the port that the user asked for is published, if that is under another number. */
  readonly movedPort?: number;
  /** The port that a browser takes for the user's URL, if that has none. */
  readonly impliedPort?: number;
  /** Another container, which publishes this port. */
  readonly rivalAt: (port: number) => string | undefined;
  /** What to do if the container has that port only at another address. */
  readonly wayToPort?: string;
  /** With no doors: the TCP ports of something that is no web site. */
  readonly ports: readonly number[];
  /** Undefined if the holder is not known. */
  readonly isProxied: boolean | undefined;
  /** A name for which the proxy has no route. */
  readonly strangeHost: string;
  /** Why a web proxy is told of no port for the container, and how to give it one. */
  readonly whyNoWebPort?: string;
  /** The container's port that a web proxy is told of. */
  readonly webPort?: number;
  readonly container?: Container;
  /** All of the engine's, among which a stopped proxy may be. */
  readonly containers: readonly Container[];
  /** Where the address was written, such as "the zone file". */
  readonly addressSource: string;
}

interface Surroundings {
  readonly runtime: Runtime;
  readonly containers: readonly Container[];
}

export function destinationOf(
  site: Site,
  addresses: readonly string[],
  holding: Holding | undefined,
  { runtime, containers }: Surroundings,
): Destination {
  const { settings, env } = runtime;
  const [holder] = holding?.holders ?? [];
  const container = containers.find(({ name }) => name === holder?.contribution.container);
  const isBehindWebProxy = holder?.records.some(({ type }) => type === Type.SRV) ?? false;
  const isProxied = holder && (isBehindWebProxy || holder.source.startsWith("proxy"));
  const web = holder?.web;
  const webPort = holder?.contribution.webPort;
  const { HTTP_PORT, HTTPS_PORT } = composeVariables(env)?.ports ?? {};
  const caddyPorts = [HTTP_PORT, HTTPS_PORT].filter((port) => port !== undefined);
  const ofWebProxy = [
    { port: HTTP_PORT ?? HTTP.port },
    { ...HTTPS, port: HTTPS_PORT ?? HTTPS.port },
  ];
  const ofProxy = isBehindWebProxy ? ofWebProxy : [HTTP, HTTPS];
  const known = knownDoors(web, isProxied ? ofProxy : []);
  const ports = container && !isProxied ? tcpPortsOf(container, addresses) : [];
  // Another replica may have the port.
  const isAlone = holding?.holders.every(
    (each) => each.contribution.id === holder?.contribution.id,
  );
  const asksForWebProxy =
    isBehindWebProxy && ofWebProxy.some(({ port }) => port === site.url?.port);
  const movedPort =
    container && isAlone && !asksForWebProxy ? movedPortOf(container, site, addresses) : undefined;
  const whyNoWebPort =
    settings.webProxy && webPort?.port === undefined ? webPort?.reason : undefined;
  // The container's own ports may work, but they are not what the user's browser has tried.
  const endsAtWebProxy =
    whyNoWebPort !== undefined && !isProxied && goesToWebProxy(site, addresses, ports, runtime);
  // Without a web proxy, another container's port may be that of a proxy which serves this one.
  const canTellRival =
    settings.webProxy && container && isAlone && !isRoutedElsewhere(holder, container);
  return {
    host: site.name.toPlainString(),
    addresses,
    ...(endsAtWebProxy
      ? { ...waysIn(site, ofWebProxy, [], undefined), rightDoor: web, rightPorts: ports }
      : waysIn(site, known, ports, movedPort)),
    wantsHttps: site.url?.scheme === "https",
    movedPort,
    rivalAt: (port) =>
      canTellRival ? rivalOf(container, port, addresses, containers, caddyPorts) : undefined,
    impliedPort: impliedPortOf(site.url),
    wayToPort: container && wayToPort(container, site, addresses),
    isProxied: endsAtWebProxy || (container || isProxied ? isProxied : undefined),
    strangeHost: strangeHost(isBehindWebProxy ? settings.baseDomain : undefined),
    whyNoWebPort,
    webPort: isBehindWebProxy ? webPort?.port : undefined,
    container,
    containers,
    addressSource: addressSourceOf(holder, container, isProxied),
  };
}

/** The holder's own door comes first, and stands for the proxy's door of the same scheme. */
function knownDoors(web: Door | undefined, ofProxy: readonly Door[]): readonly Door[] {
  return web ? [web, ...ofProxy.filter((door) => !door.isHttps !== !web.isHttps)] : ofProxy;
}

function impliedPortOf(url: Site["url"]): number | undefined {
  if (!url || url.port !== undefined || !/^https?$/.test(url.scheme)) return undefined;
  return (url.scheme === "https" ? HTTPS : HTTP).port;
}

/** Whether a browser that is given no port comes to the proxy, though the name is not meant for it. */
function goesToWebProxy(
  { name, url }: Site,
  addresses: readonly string[],
  ownPorts: readonly number[],
  runtime: Runtime,
): boolean {
  const port = url ? impliedPortOf(url) : HTTP.port;
  // The proxy may have been moved to leave port 80 or 443 to this container.
  if (port === undefined || ownPorts.includes(port)) return false;
  if (name.isWithin(LOCALHOST)) return true;
  const atProxy = ["127.0.0.1", ...proxyAddresses(publishOptions(runtime))];
  return url !== undefined && addresses.some((it) => atProxy.includes(it));
}

function isRoutedElsewhere(holder: Holder | undefined, { labels }: Container): boolean {
  return Boolean(holder?.source.startsWith("proxy") || labels["dnssd.target"]);
}

function waysIn(
  { name, url }: Site,
  known: readonly Door[],
  ports: readonly number[],
  movedPort: number | undefined,
): Pick<Destination, "doors" | "ports" | "isGuess" | "rightDoor" | "rightPorts"> {
  if (!url || (url.port === undefined && !/^https?$/.test(url.scheme))) {
    const isUnknown = known.length + ports.length === 0;
    // A name under .localhost is for a browser, so it must have a site.
    const isGuess = isUnknown && !name.isWithin(LOCALHOST);
    return { doors: isUnknown ? [HTTP, HTTPS] : known, ports, isGuess };
  }
  const { scheme, port } = url;
  // Of a container with no known web port, the URL says that one of its ports is a site's.
  const sites =
    known.length > 0
      ? known
      : ports
          .slice(0, MAX_DOORS)
          .map((each): Door => ({ port: each, isHttps: each === HTTPS.port }));
  const [usual] = sites;
  const isKnown = known.some((door) => door.port === port) || ports.includes(port ?? 0);
  // `db.example.com:5432`, like `postgres://db.example.com:5432`, does not ask for a web site.
  const isWeb = /^https?$/.test(scheme) || known.some((door) => door.port === port);
  if (port !== undefined && !isWeb) {
    const right = isKnown ? {} : { rightDoor: known[0], rightPorts: ports };
    return { doors: [], ports: [port], isGuess: false, ...right };
  }

  const path = url.path === "/" ? usual?.path : url.path;
  const isHttps = scheme === "https" || (scheme === "" && usual?.port === port && usual?.isHttps);
  const asked = { port: port ?? (isHttps ? HTTPS : HTTP).port, isHttps, path };
  if (port !== undefined) {
    const rightDoor = movedPort === undefined ? usual : { ...asked, port: movedPort };
    return { doors: [asked], ports: [], isGuess: false, ...(!isKnown && { rightDoor }) };
  }
  // Another port than the scheme's is no fault. Port 80 is then not tried, as it may be another site's.
  const own = sites.map((door) => ({ ...door, path }));
  const isAsked = (door: Door): number => Number(!door.isHttps === !isHttps);
  const doors = own.length > 0 ? own.sort((a, b) => isAsked(b) - isAsked(a)) : [asked];
  return { doors, ports: [], isGuess: false };
}

/** A proxy that finds containers by DNS has another page for names outside the zone. */
function strangeHost(zone: Name | undefined): string {
  return `no-such-name.${zone ? zone.toPlainString() : "invalid"}`;
}

function addressSourceOf(
  holder: Holder | undefined,
  container: Container | undefined,
  isProxied: boolean | undefined,
): string {
  if (holder?.source === "zone file" || holder?.source === "hosts file")
    return `the ${holder.source}`;
  if (container?.labels["dnssd.target"]) return `the label dnssd.target of ${container.name}`;
  return variableOf(isProxied ? "proxyAddress" : "hostIpAddress");
}
