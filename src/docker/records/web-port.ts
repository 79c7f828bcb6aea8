// Which port of a container a browser wants. The first row that applies decides:
//
//   The container                                 Its web port
//   has an _http service                          that service's
//   publishes a usual web port                    the first of those in USUAL_PORTS
//   exposes one                                   the same
//   has one TCP port, which is nothing else's     that one
//
// A published port comes first, because an image such as nginx exposes 80 whatever it is set to
// listen on. The port of a development tool counts only when nothing better is there.
import type { WebPort } from "../../zone/contribution.js";
import type { Container } from "../container.js";
import type { DeclaredService } from "../labels/dialect.js";

const USUAL_PORTS = [80, 8080, 3000, 8000, 5173, 4200, 4321, 5000, 4000, 8081, 8888, 8025];
/** Debuggers for Go, Java and Node, and the servers that reload a page: Vite's two and LiveReload. */
const TOOL_PORTS = [2345, 5005, 9229, 5173, 24678, 35729];
/** RFC 6335 §6: the ports below this one are all assigned. */
const FIRST_USER_PORT = 1024;
/** The user ports of databases, brokers and the like, and of HTTPS, which a proxy cannot guess. */
// prettier-ignore
const OTHER_PORTS = [
  1025, 1080, 1433, 1521, 1883, 2049, 2181, 2222, 2375, 2376, 2379, 3306, 3310, 3389, 4222, 4317,
  5222, 5432, 5433, 5671, 5672, 5900, 6379, 6380, 6432, 7233, 7687, 8443, 8883, 9042, 9092, 9418,
  9443, 11211, 11300, 25565, 26257, 26379, 27017, 27018, 33060, 50051,
];
const CHOOSE = "add the label dnssd._http.port";

export function httpServiceOf(services: readonly DeclaredService[]): DeclaredService | undefined {
  return services.find(({ name, protocols }) => name === "http" && protocols.includes("tcp"));
}

export function webPortOf(container: Container, services: readonly DeclaredService[]): WebPort {
  const http = httpServiceOf(services);
  if (http) return { port: http.port, reason: "it is the port of its _http service" };
  // The ports of a shared network may belong to any container on it.
  if (container.sharesNetworkOf) {
    return { port: undefined, reason: `it shares another's ports; to choose one, ${CHOOSE}` };
  }

  const ports = [...container.ports.keys()]
    .filter((spec) => spec.endsWith("/tcp"))
    .map((spec) => parseInt(spec));
  const isOfApp = (port: number): boolean => !TOOL_PORTS.includes(port);
  const isPublished = (port: number): boolean =>
    Boolean(container.ports.get(`${port}/tcp`)?.length);
  const usualPorts = USUAL_PORTS.filter((port) => ports.includes(port));
  const usual = usualPorts.filter(isOfApp).find(isPublished) ?? usualPorts[0];
  if (usual) {
    const orPublished = usual === usualPorts[0] ? "" : ", and is published";
    return { port: usual, reason: `it is a usual web port${orPublished}` };
  }

  const [only, ...others] = ports.some(isOfApp) ? ports.filter(isOfApp) : ports;
  if (only === undefined) {
    return { port: undefined, reason: "it exposes no TCP port; expose the one that it listens on" };
  }
  if (others.length > 0) {
    return { port: undefined, reason: `it has several TCP ports; to choose one, ${CHOOSE}` };
  }
  if (only < FIRST_USER_PORT || OTHER_PORTS.includes(only)) {
    const reason = `port ${only} is known for another protocol; if it is HTTP, ${CHOOSE}=${only}`;
    return { port: undefined, reason };
  }
  const besides = ports.length > 1 ? ", besides those of development tools" : "";
  return { port: only, reason: `it is its only TCP port${besides}` };
}
