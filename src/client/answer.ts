import type { Name, ResourceRecord } from "../wire/index.js";

export interface FoundRecord extends ResourceRecord {
  /** The interface on which multicast DNS heard it. */
  readonly heardOn?: string;
}

/** No records means that there are none. */
export interface Answer {
  readonly records: readonly FoundRecord[];
  /** On the clock's `elapsed` scale. */
  readonly expiresAt: number;
}

/** The records of a name that have any of these types. Rejects if it could not ask. */
export type Ask = (name: Name, ...types: number[]) => Promise<Answer>;

export function firstExpiry(answers: readonly { readonly expiresAt: number }[]): number {
  return answers.reduce((first, { expiresAt }) => Math.min(first, expiresAt), Infinity);
}

export function mergeAnswers(answers: readonly Answer[]): Answer {
  return { records: answers.flatMap(({ records }) => records), expiresAt: firstExpiry(answers) };
}
