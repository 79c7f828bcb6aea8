import type { Name } from "../wire/index.js";

/** The settings that decide which records a container has. */
export interface PublishOptions {
  readonly zone: Name;
  /** `<hostname>.<zone>`. */
  readonly host: Name;
  /** The addresses of `host`. It may be empty. */
  readonly hostAddresses: readonly string[];
  readonly ttl: number;
  /** Docker networks, in order of preference. */
  readonly networks: readonly string[];
  readonly targetNames: "name" | "id";
  readonly defaultWeight: number;
  readonly ipv6Only: boolean;
  readonly validatePorts: boolean;
  readonly requireHealthy: boolean;
  readonly autoNames: boolean;
  readonly keepCrashed: boolean;
}
