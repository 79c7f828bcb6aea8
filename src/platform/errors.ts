/** A failure whose message says all that a user needs. It is printed without a stack. */
export class UserError extends Error {
  constructor(
    message: string,
    /** 1 for a failure, 2 for wrong usage or settings. */
    readonly exitCode: 1 | 2 = 1,
  ) {
    super(message);
  }
}

export function messageOf(error: unknown): string {
  // Node reports a failed connection to several addresses as one error with no message.
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system or library error, such as "EADDRINUSE". */
export function codeOf(error: unknown): string | undefined {
  const code = error instanceof Error && "code" in error ? error.code : undefined;
  return typeof code === "string" ? code : undefined;
}
