import type { Check } from "../part.js";

export const checkMirrors: Check = () => [];
