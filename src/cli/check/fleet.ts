import type { Check } from "../part.js";

export const checkFleet: Check = () => [];
