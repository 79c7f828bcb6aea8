import type { Check } from "../part.js";

export const checkMdns: Check = () => [];
