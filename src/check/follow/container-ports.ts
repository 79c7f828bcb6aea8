// Which ports a container has at a name's addresses, and whose the port in the user's URL is.
import { allAddresses, type Binding, type Container } from "../../docker/container.js";
import { networkOwnerOf } from "../../docker/engine/shared-network.js";
import { formatEndpoint, isUnspecified } from "../../transport/endpoint.js";
import type { Site } from "./trail.js";

/** On these, a proxy may rightly answer for the container. */
const PROXY_PORTS = [80, 443];

/** At its own address a container has its exposed ports, and at the host's the published ones. */
export function tcpPortsOf(
  container: Container,
  addresses: readonly string[],
  only?: number,
): number[] {
  const isDirect = container.networkMode === "host" || hasAddress(container, addresses);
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
export function movedPortOf(
  container: Container,
  { url }: Site,
  addresses: readonly string[],
): number | undefined {
  const asked = url?.port;
  if (asked === undefined || PROXY_PORTS.includes(asked)) return undefined;
  if (tcpPortsOf(container, addresses).includes(asked)) return undefined;
  return tcpPortsOf(container, addresses, asked)[0];
}

/** How to reach a port that the container has, but not at these addresses. */
export function wayToPort(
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

/**
 * The name of another container that publishes this port at these addresses, unless it may be the
 * user's proxy. `caddyPorts` are those of the Compose files' Caddy, if that is the proxy.
 */
export function rivalOf(
  container: Container,
  port: number,
  addresses: readonly string[],
  containers: readonly Container[],
  caddyPorts: readonly number[],
): string | undefined {
  if (caddyPorts.length === 0 && PROXY_PORTS.includes(port)) return undefined;
  // Behind a VPN's container, or in a pod, the network's owner has the addresses and ports of all.
  const owner = networkOwnerOf(container, containers);
  const hasPort = (each: Container): boolean => tcpPortsOf(each, addresses).includes(port);
  if (hasAddress(owner, addresses) || hasPort(container) || hasPort(owner)) return undefined;
  // A port that is only exposed on the host's network may be anyone's.
  return containers
    .filter((each) => each.state === "running" && each.networkMode !== "host" && hasPort(each))
    .find((each) => caddyPorts.includes(port) || !mayBeProxy(each))?.name;
}

export function mayBeProxy({ name }: Container): boolean {
  return /traefik|caddy|proxy/i.test(name);
}

function hasAddress(container: Container, addresses: readonly string[]): boolean {
  return allAddresses(container).some((it) => addresses.includes(it));
}
