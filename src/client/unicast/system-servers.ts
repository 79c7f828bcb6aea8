import { Resolver } from "node:dns";
import type { Clock } from "../../platform/clock.js";
import { type Endpoint, parseEndpoint } from "../../transport/endpoint.js";

const REREAD_MS = 5000;

/** The system's resolvers, read again now and then, since a long watch outlives a DHCP lease. */
export function systemServers(clock: Clock): () => readonly Endpoint[] {
  let servers: readonly Endpoint[] = [];
  let readAt = -Infinity;
  return () => {
    if (clock.elapsed() - readAt >= REREAD_MS) {
      servers = new Resolver().getServers().map((text) => parseEndpoint(text));
      readAt = clock.elapsed();
    }
    return servers;
  };
}
