// The public library. What is exported here is a lasting promise; everything else is private.
export type * from "./client/api.js";
export { createClient } from "./client/create.js";
export { DiscoveryError } from "./client/errors.js";
export { joinInstanceName, splitInstanceName } from "./client/instance-name.js";
export { parseTxt } from "./client/txt.js";
