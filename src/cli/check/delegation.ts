import type { Check } from "../part.js";
import type { Flags } from "../settings/load.js";

export const delegationCheck: (flags: Flags) => Check = () => () => [];
