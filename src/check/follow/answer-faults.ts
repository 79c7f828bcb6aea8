// The cause and the fix for each way in which step 5 can fail. Pure.
import { commandOf, hasEnded } from "../../docker/container.js";
import type { Fault } from "../../platform/problem.js";
import { mayBeProxy } from "./container-ports.js";
import type { Destination } from "./destination.js";
import { isOwnCaddy404, isTraefik404, LOOP_DETECTED } from "./proxy-pages.js";
import { listed } from "./trail.js";
import { type Reply, urlOf } from "./visit.js";

/** Undefined unless the name's holder is known to have other ports than this. */
export function wrongPort(port: number, destination: Destination): Fault | undefined {
  const { host, doors, container, movedPort, wayToPort, rightDoor } = destination;
  const reason = `${host} is not served on port ${port}`;
  const open = rightDoor && `open ${urlOf(host, rightDoor)}`;
  if (container && movedPort !== undefined) {
    return {
      reason: `${reason}, as ${container.name} publishes that port as ${movedPort}`,
      fix: (doors.length > 0 && open) || `use ${host}:${movedPort}`,
    };
  }
  const usual = rightWay(destination);
  const fix = [(doors.length === 0 || !usual) && wayToPort, usual].filter(Boolean).join("; or ");
  const rival = destination.rivalAt(port);
  if (rival) {
    const otherwise = destination.isProxied
      ? `the proxy needs that port, so publish ${rival} on another`
      : "expose or publish the port that its own server listens on";
    // The other container may be a gateway, so this does not say that the name is not served.
    return { reason: `${host}:${port} leads to the container ${rival}`, fix: fix || otherwise };
  }
  return fix ? { reason, fix } : undefined;
}

function rightWay({ host, rightDoor, rightPorts = [] }: Destination): string | undefined {
  if (rightDoor) return `open ${urlOf(host, rightDoor)}`;
  return rightPorts.length > 0 ? `use port ${listed(rightPorts.map(String))}` : undefined;
}

export function noRoute(reply: Reply, destination: Destination): Fault {
  const { host, container, whyNoWebPort } = destination;
  const reason = `the proxy has no route for ${host}`;
  if (reply.status === 403) {
    const fix = "add this machine's network to those that the proxy allows";
    return { reason: "the proxy refuses this client", fix };
  }
  if (whyNoWebPort) {
    const fix = [whyNoWebPort, rightWay(destination)].filter(Boolean).join("; or ");
    return { reason: `${reason}, as its container has no web port`, fix };
  }
  if (isOwnCaddy404(reply)) {
    return {
      reason: `${reason}, as it is not a web container's short name or one from dnssd.names`,
      fix: "open a name that the status page links to, or give the container another with the label dnssd.names",
    };
  }
  const labels = container ? `the labels of ${container.name}` : "the container's labels";
  const ofTraefik = isTraefik404(reply)
    ? "; Traefik may need traefik.enable=true, and a healthy container"
    : "";
  return { reason, fix: `see in the proxy's log why it does not use ${labels}${ofTraefik}` };
}

export function gatewayFault(
  { status, headers }: Reply,
  { container, isProxied, webPort }: Destination,
  logs: string,
): Fault {
  // Caddy adds Via to a reply that it passes on, and not to its own errors.
  if (status !== LOOP_DETECTED && /caddy/i.test(headers.via ?? "")) {
    const reason = `the proxy reaches the app, which itself answers with the status ${status}`;
    return { reason, fix: `see why in ${logs}` };
  }
  if (isProxied === false)
    return { reason: "the server is not ready for requests", fix: `see why in ${logs}` };
  if (container && webPort !== undefined) {
    return {
      reason: `the proxy cannot reach the container ${container.name} on its port ${webPort}`,
      fix: `have the app listen on 0.0.0.0:${webPort}, and not on localhost; if it uses another port, expose that and add the label dnssd._http.port=<port>; see ${logs}`,
    };
  }
  return {
    reason: `the proxy cannot reach ${container ? `the container ${container.name}` : "the container"}`,
    fix: `give the proxy the port on which the server listens, on all its addresses, and put both on one network; see ${logs}`,
  };
}

export function closed(place: string, { isProxied, container, containers }: Destination): Fault {
  if (isProxied) {
    const proxy = containers.find((each) => hasEnded(each) && mayBeProxy(each));
    const fix = proxy
      ? `run ${commandOf(proxy)} start ${proxy.name}`
      : "start the proxy, and publish its ports 80 and 443";
    return { reason: `the proxy is down: ${place} is closed`, fix };
  }
  const fix = container
    ? `make the server in ${container.name} listen on the port that is published or exposed, on all its addresses and not on loopback`
    : "start the server or the proxy there, or give the right port in the URL";
  return { reason: `${place} is closed`, fix };
}

export function unreachable(place: string, why: string, destination: Destination): Fault {
  return {
    reason: `${place} cannot be reached from here (${why})`,
    fix: `let the port through the firewall, see that the machine is on, and check the address in ${destination.addressSource}`,
  };
}
