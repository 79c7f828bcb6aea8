import type { StartPart } from "../part.js";

/** With no handler, the server refuses transfers. */
export const startTransfers: StartPart = () => undefined;
