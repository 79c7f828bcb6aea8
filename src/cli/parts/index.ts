import type { StartPart } from "../part.js";
import type { Settings } from "../settings/load.js";

interface Entry {
  readonly isWanted: (settings: Settings) => unknown;
  /** A part's packages are loaded only if it is wanted. */
  readonly load: () => Promise<StartPart>;
}

/** In the order of starting: what adds handlers, the server, the outlets, then the sources. */
export const PARTS: readonly Entry[] = [
  { isWanted: () => true, load: async () => (await import("./transfers.js")).startTransfers },
  {
    isWanted: (s) => s.reverseNets.length,
    load: async () => (await import("./reverse.js")).startReverse,
  },
  {
    isWanted: (s) => s.forward.length,
    load: async () => (await import("./forward.js")).startForward,
  },
  { isWanted: (s) => s.fleetUrl, load: async () => (await import("./fleet.js")).startFleet },
  { isWanted: () => true, load: async () => (await import("./server.js")).startServer },
  { isWanted: (s) => s.mdns, load: async () => (await import("./mdns.js")).startMdns },
  {
    isWanted: (s) => s.backend.length,
    load: async () => (await import("./mirrors.js")).startMirrors,
  },
  { isWanted: () => true, load: async () => (await import("./zone-file.js")).startZoneFile },
  {
    isWanted: (s) => s.hostIpAddress === "auto",
    load: async () => (await import("./host-address.js")).startHostAddress,
  },
  { isWanted: (s) => s.docker, load: async () => (await import("./docker.js")).startDocker },
  {
    isWanted: (s) => s.enableMetrics || s.enableStatus,
    load: async () => (await import("./admin.js")).startAdmin,
  },
];
