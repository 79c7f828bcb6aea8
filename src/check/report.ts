import { printable } from "../platform/terminal.js";
import type { Problem } from "../platform/problem.js";
import type { CheckSection, ContainerReport } from "../daemon/part.js";

/** What `ddnssd check --json` prints. */
export interface CheckReport {
  /** There are no errors. There may be warnings. */
  readonly ok: boolean;
  readonly containers: readonly ContainerReport[];
  readonly checks: readonly CheckSection[];
}

export function reportOf(
  containers: readonly ContainerReport[],
  checks: readonly CheckSection[],
): CheckReport {
  const ok = count([...containers, ...checks], "error") === 0;
  // `isGuess` is no part of the JSON.
  return { ok, containers: containers.map((each) => ({ ...each, isGuess: undefined })), checks };
}

/** The section of a name that was followed comes first, and `url` is the one that works. */
export function formatReport(
  { containers, checks }: CheckReport,
  trail?: CheckSection,
  url?: string,
  hint?: string,
): string {
  const sections = [
    ...(trail ? [trail] : []),
    ...containers.map(({ name, records, notes = [], problems }) => ({
      title: `Container ${name}`,
      lines: [...records, ...notes],
      problems,
    })),
    ...checks.filter((section) => section !== trail),
  ];
  const lines = sections.flatMap(({ title, lines, problems }) => [
    title,
    ...[...lines, ...problems.flatMap(problemLines)].map((line) => `  ${line}`),
    "",
  ]);
  const totals = [
    plural(containers.length, "container"),
    plural(count(sections, "error"), "error"),
    plural(count(sections, "warning"), "warning"),
  ];
  if (hint) lines.push(hint);
  lines.push(`${totals.join(", ")}.`);
  if (url) lines.push(`It works: ${url}`);
  if (containers.length === 0 && !trail)
    lines.push(
      "To publish a container, run it with a label such as dnssd._http.port=80 or dnssd.names=wiki.",
    );
  return lines.map(printable).join("\n");
}

function problemLines({ severity, subject, reason, fix }: Problem): string[] {
  return [[severity, subject, reason].filter(Boolean).join(": "), `  fix: ${fix}`];
}

function count(
  sections: readonly Pick<CheckSection, "problems">[],
  severity: Problem["severity"],
): number {
  return sections.flatMap(({ problems }) => problems).filter((each) => each.severity === severity)
    .length;
}

export function plural(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? "" : "s"}`;
}
