import type { Zone } from "../../zone/zone.js";

/** Why the zone may lack names. A secondary that took it now would deny them with authority. */
export function whyNotReady(zone: Zone): string | undefined {
  return zone.isComplete ? zone.unreadyReason : "Docker has not been listed yet";
}
