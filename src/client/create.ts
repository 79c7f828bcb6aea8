import type { Client, ClientOptions } from "./api.js";
import { DiscoveryClient } from "./client.js";

/** Opens nothing until the first question. One client has one cache, so share it. */
export function createClient(options?: ClientOptions): Client {
  return new DiscoveryClient(options);
}
