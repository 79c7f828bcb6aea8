// What can be wrong between one of the repository's Compose files and the machine that it runs on.
import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { connect, isIPv4 } from "node:net";
import { NetworkCache } from "../../docker/engine/networks.js";
import type { Problem } from "../../platform/problem.js";
import { composeFix, type ComposeVariables } from "../../settings/compose-variables.js";
import type { Endpoint } from "../../transport/endpoint.js";
import { CONTAINER_INTERFACE, type NetworkInterface } from "../../transport/interfaces.js";
import { formatNetwork, inNetworks, type Network, parseNetwork } from "../../transport/network.js";
import type { Runtime } from "../runtime.js";
import { askEngine, PATIENCE_MS, programOf, publisherOf } from "./taken-ports.js";

/** examples/caddy/sites.Caddyfile answers this with the header below. */
const PROBE_PATH = "/ddnssd-proxy/certificate?domain=localhost";
const PROBE_HEADER = "ddnssd-proxy";
const LOOPBACK = "127.0.0.1";

/** Nothing that can be seen is in the proxy's way, so it may only be starting. */
export const PROXY_DOWN: Problem = {
  severity: "warning",
  subject: "Caddy",
  reason: "the proxy does not answer, so no name opens in a browser",
  fix: "see why with docker compose logs caddy",
};

export async function bridgeProblem(
  runtime: Runtime,
  { bridgeAddress }: ComposeVariables,
): Promise<Problem | undefined> {
  if (!bridgeAddress) return undefined;
  const gateways = await askEngine(runtime, (engine) =>
    new NetworkCache(engine).gatewaysOf("bridge"),
  );
  const actual = gateways?.find(isIPv4);
  if (!actual || actual === bridgeAddress) return undefined;
  return {
    severity: "error",
    subject: "BRIDGE_ADDRESS",
    reason: `Docker's bridge is at ${actual}, and not at ${bridgeAddress}`,
    fix: composeFix(`BRIDGE_ADDRESS=${actual}`),
  };
}

/** Undefined if the proxy answers. Caddy opens both of its ports, or neither. */
export async function proxyProblem(
  runtime: Runtime,
  { ports, bridgeAddress }: ComposeVariables,
): Promise<Problem | undefined> {
  const { HTTP_PORT: http = 80, HTTPS_PORT: https = 443 } = ports;
  const reply = await probe(http);
  if (reply?.headers[PROBE_HEADER]) return undefined;

  const choices = [
    { variable: "HTTP_PORT", port: http, other: 8880, banner: reply?.headers.server },
    { variable: "HTTPS_PORT", port: https, other: 8843, banner: undefined },
  ];
  for (const { variable, port, other, banner } of choices) {
    const addresses = bridgeAddress ? [LOOPBACK, bridgeAddress] : ["0.0.0.0"];
    const wanted = addresses.map((address) => ({ address, port }));
    const container = await publisherOf(runtime, wanted);
    if (!container && !(await isOpen({ address: LOOPBACK, port }))) continue;
    // The proxy itself may have opened the port a moment ago.
    if ((await probe(http))?.headers[PROBE_HEADER]) return undefined;
    const holder = container ? `the container ${container}` : programOf(banner?.toString());
    const free = container
      ? "take that port out of its project's ports, as the proxy needs none"
      : `stop it (see "sudo ss -lntp sport = :${port}")`;
    return {
      severity: "error",
      subject: variable,
      reason: `${holder} has port ${port}, so the proxy cannot start`,
      fix: `${free}; or ${composeFix(`${variable}=${port === other ? other + 1 : other}`)}`,
    };
  }
  return PROXY_DOWN;
}

/**
 * The laptop's file serves only the containers in `allowed`, so it must hold each of Docker's
 * networks. `given` is DOCKER_NETWORKS, from which the file makes it.
 */
export function networkProblems(
  interfaces: readonly NetworkInterface[],
  allowed: readonly Network[],
  bridgeAddresses: readonly string[],
  given: string,
): Problem[] {
  const all = interfaces
    .filter(({ isLoopback }) => !isLoopback)
    .flatMap(({ name, addresses }) => addresses.map((each) => ({ name, ...each })))
    .filter(({ address }) => isIPv4(address));
  const missing = all
    .filter(
      ({ name, address }) => CONTAINER_INTERFACE.test(name) || bridgeAddresses.includes(address),
    )
    .filter(({ address }) => !inNetworks(allowed, address))
    .map(({ cidr }) => formatNetwork(parseNetwork(cidr)));
  // The variable has one value, so each fix must hold them all.
  const fix = composeFix(`DOCKER_NETWORKS=${[given, ...missing].join(",")}`);
  return missing.map((network) => {
    const reason = `Docker's network ${network} is not in it, so its containers are refused`;
    return { severity: "warning", subject: "DOCKER_NETWORKS", reason, fix };
  });
}

async function probe(port: number): Promise<IncomingMessage | undefined> {
  const signal = AbortSignal.timeout(PATIENCE_MS);
  const request = get({ host: LOOPBACK, port, path: PROBE_PATH, agent: false, signal });
  request.on("error", () => undefined);
  return once(request, "response")
    .then(
      ([reply]) => reply as IncomingMessage,
      () => undefined,
    )
    .finally(() => request.destroy());
}

function isOpen({ address, port }: Endpoint): Promise<boolean> {
  const socket = connect({ host: address, port, signal: AbortSignal.timeout(PATIENCE_MS) });
  return once(socket, "connect")
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}
