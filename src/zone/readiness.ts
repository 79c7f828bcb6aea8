/** See Zone, whose fields these are. */
export interface Readiness {
  readonly isComplete: boolean;
  readonly unreadyReason?: string;
}

/** While there is a reason, nobody may be told that a name does not exist, or be given the zone. */
export function whyNotReady({ isComplete, unreadyReason }: Readiness): string | undefined {
  return isComplete ? unreadyReason : "Docker has not been listed yet";
}
