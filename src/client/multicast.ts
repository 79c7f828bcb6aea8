import { DiscoveryError } from "./errors.js";
import type { Following } from "./survey.js";

export class Multicast {
  follow(): Following {
    throw new DiscoveryError("NO_MULTICAST", "multicast DNS is not built yet");
  }
}
