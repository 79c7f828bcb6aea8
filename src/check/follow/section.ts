// A trail as a section of the report. Scripts run `check` with no daemon, so only a name that
// nothing holds is an error, unless the user has asked for a connection.
import type { CheckSection, ContainerReport } from "../../daemon/part.js";
import type { Problem } from "../../platform/problem.js";
import type { Trail } from "./follow.js";
import type { Site } from "./trail.js";

/** Once a name has a holder, it is no error that no running container has it. */
export function reportsAbout(
  { name }: Site,
  { outcome }: Trail,
  reports: readonly ContainerReport[],
): readonly ContainerReport[] {
  if (outcome === "not held" || outcome === "lost") return reports;
  return reports.filter(
    ({ records, problems }) =>
      records.length > 0 || problems.some(({ subject }) => subject === name.toString()),
  );
}

export function trailSection(
  site: Site,
  trail: Trail,
  reports: readonly ContainerReport[],
  isStrict: boolean,
): CheckSection {
  const problem = problemOf(trail, reports, isStrict);
  return {
    title: `Name ${site.name.toPlainString()}`,
    lines: trail.lines,
    problems: problem ? [problem] : [],
  };
}

function problemOf(
  { outcome, fault }: Trail,
  reports: readonly ContainerReport[],
  isStrict: boolean,
): Problem | undefined {
  if (!fault) return undefined;
  if (outcome === "not held") {
    // A container's own problem names the cause better. One that waits to be healthy has a warning.
    const holders = reports.filter(({ isGuess }) => !isGuess);
    const isExplained = holders.some(({ records, problems }) =>
      problems.some(({ severity }) => severity === "error" || (records.length === 0 && !isStrict)),
    );
    return isExplained ? undefined : { severity: "error", ...fault };
  }
  if (isStrict || outcome === "dead end") return { severity: "error", ...fault };
  return outcome === "undecided" ? undefined : { severity: "warning", ...fault };
}
