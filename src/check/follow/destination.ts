// What step 5 tries: the ports of the URL, or else those that the name's holder is known to have.
import { publishOptions } from "../../daemon/publish-options.js";
import type { Runtime } from "../../daemon/runtime.js";
import { allAddresses, type Binding, type Container } from "../../docker/container.js";
import { proxyAddresses } from "../../docker/records/proxy-route.js";
import { variableOf } from "../../platform/setting.js";
import { composeVariables } from "../../settings/compose-variables.js";
import { formatEndpoint, isUnspecified } from "../../transport/endpoint.js";
import { LOCALHOST, type Name, Type } from "../../wire/index.js";
import type { Holder } from "../../zone/holders.js";
import { type Destination, mayBeProxy } from "./answer-step.js";
import type { Holding } from "./holder-step.js";
import type { Site } from "./trail.js";
import type { Door } from "./visit.js";

const HTTP: Door = { port: 80 };
const HTTPS: Door = { port: 443, isHttps: true };
const MAX_DOORS = 4;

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
  const ofWebProxy = webProxyDoors(env);
  const ofProxy = (isBehindWebProxy ? ofWebProxy : isProxied ? [HTTP, HTTPS] : []).filter(
    (door) => !web || !door.isHttps !== !web.isHttps,
  );
  const known = web ? [web, ...ofProxy] : ofProxy;
  const ports = container && !isProxied ? tcpPortsOf(container, addresses) : [];
  // Another replica may have the port.
  const isAlone = holding?.holders.every(
    (each) => each.contribution.id === holder?.contribution.id,
  );
  const movedPort = container && isAlone ? movedPortOf(container, site, addresses) : undefined;
  const whyNoWebPort =
    settings.webProxy && webPort?.port === undefined ? webPort?.reason : undefined;
  // The container's own ports may work, but they are not what the user's browser has tried.
  const endsAtWebProxy = whyNoWebPort && !isProxied && goesToWebProxy(site, addresses, runtime);
  // Without a web proxy, another container's port may be that of a proxy which serves this one.
  const canTellRival =
    settings.webProxy && container && isAlone && !isRoutedElsewhere(holder, container);
  const rival = canTellRival ? rivalOf(container, site, addresses, containers) : undefined;
  return {
    host: site.name.toPlainString(),
    addresses,
    ...(endsAtWebProxy
      ? { ...waysIn(site, ofWebProxy, [], undefined), rightDoor: web, rightPorts: ports }
      : waysIn(site, known, ports, movedPort)),
    wantsHttps: site.url?.scheme === "https",
    movedPort,
    rival,
    wayToPort: container && wayToPort(container, site, addresses),
    isProxied: endsAtWebProxy ? true : container || isProxied ? isProxied : undefined,
    strangeHost: strangeHost(isBehindWebProxy ? settings.baseDomain : undefined),
    whyNoWebPort,
    webPort: isBehindWebProxy ? webPort?.port : undefined,
    container,
    containers,
    addressSource: addressSourceOf(holder, container, isProxied),
  };
}

function webProxyDoors(env: NodeJS.ProcessEnv): Door[] {
  const { HTTP_PORT = HTTP.port, HTTPS_PORT = HTTPS.port } = composeVariables(env)?.ports ?? {};
  return [{ port: HTTP_PORT }, { ...HTTPS, port: HTTPS_PORT }];
}

/** Whether a browser that is given no port comes to the proxy, though the name is not meant for it. */
function goesToWebProxy(
  { name, url }: Site,
  addresses: readonly string[],
  runtime: Runtime,
): boolean {
  if (url && (url.port !== undefined || !/^https?$/.test(url.scheme))) return false;
  if (name.isWithin(LOCALHOST)) return true;
  const atProxy = ["127.0.0.1", ...proxyAddresses(publishOptions(runtime))];
  return url !== undefined && addresses.some((it) => atProxy.includes(it));
}

function isRoutedElsewhere(holder: Holder | undefined, { labels }: Container): boolean {
  return Boolean(holder?.source.startsWith("proxy") || labels["dnssd.target"]);
}

/** The name of another container that publishes the port which the user asked for. */
function rivalOf(
  container: Container,
  { url }: Site,
  addresses: readonly string[],
  containers: readonly Container[],
): string | undefined {
  const hasPort = (each: Container): boolean =>
    tcpPortsOf(each, addresses).includes(url?.port ?? 0);
  if (hasPort(container) || url?.port === HTTP.port || url?.port === HTTPS.port) return undefined;
  // A port that is only exposed on the host's network may be anyone's.
  return containers.find(
    (each) =>
      each.state === "running" && each.networkMode !== "host" && !mayBeProxy(each) && hasPort(each),
  )?.name;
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

/** At its own address a container has its exposed ports, and at the host's the published ones. */
function tcpPortsOf(container: Container, addresses: readonly string[], only?: number): number[] {
  const isDirect =
    container.networkMode === "host" ||
    allAddresses(container).some((it) => addresses.includes(it));
  const isOpenThere = ({ address }: Binding): boolean =>
    isUnspecified(address) || addresses.includes(address);
  const ports = [...container.ports]
    .filter(([port]) => port.endsWith("/tcp") && (only === undefined || parseInt(port) === only))
    .flatMap(([port, bindings]) =>
      isDirect ? parseInt(port) : bindings.filter(isOpenThere).map((it) => it.port),
    );
  return [...new Set(ports)];
}

/** 15432, if the user asked for the 5432 of `-p 15432:5432`. */
function movedPortOf(
  container: Container,
  { url }: Site,
  addresses: readonly string[],
): number | undefined {
  const asked = url?.port;
  // On these two, a proxy may rightly answer for the container.
  if (asked === undefined || asked === HTTP.port || asked === HTTPS.port) return undefined;
  if (tcpPortsOf(container, addresses).includes(asked)) return undefined;
  return tcpPortsOf(container, addresses, asked)[0];
}

/** How to reach a port that the container has, but not at these addresses. */
function wayToPort(
  container: Container,
  { url }: Site,
  addresses: readonly string[],
): string | undefined {
  const bindings = container.ports.get(`${url?.port}/tcp`);
  if (!bindings || tcpPortsOf(container, addresses, url?.port).length > 0) return undefined;
  const [binding] = bindings;
  const way = binding ? `use ${formatEndpoint(binding)}` : "publish it with -p";
  return `for the container's own port ${url?.port}, ${way}`;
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
