import { codeOf, messageOf } from "../platform/errors.js";

/** Why an exchange failed, in words for a user. */
export function explainFailure(error: unknown): string {
  return codeOf(error) === "ECONNREFUSED" ? "nothing listens there" : messageOf(error);
}
