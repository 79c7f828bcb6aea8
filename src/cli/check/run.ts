import { formatRecord } from "../../wire/index.js";
import type { Zone } from "../../zone/zone.js";
import type { Check, Finding } from "../part.js";
import { DockerUnreachable, listDocker, problemsOf } from "../parts/docker.js";
import { createRuntime, type Runtime } from "../runtime.js";
import type { Flags } from "../settings/load.js";
import { createZone } from "../zone-setup.js";
import { type ContainerReport, formatReport, type Report, reportOf } from "./report.js";

/** Prints the report, and gives the exit status. */
export async function runCheck(flags: Flags): Promise<number> {
  const runtime = await createRuntime(flags, "stderr");
  const zone = createZone(runtime);
  const { containers, findings } = await checkDocker(runtime, zone);
  const { settings } = runtime;
  const checks: Check[] = [];
  if (settings.backend.length > 0) checks.push((await import("./mirrors.js")).checkMirrors);
  if (settings.mdns) checks.push((await import("./mdns.js")).checkMdns);
  if (settings.fleetUrl) checks.push((await import("./fleet.js")).checkFleet);
  if (flags.delegation) checks.push((await import("./delegation.js")).delegationCheck(flags));
  for (const check of checks) findings.push(...(await check(runtime, zone)));
  const report: Report = reportOf(containers, findings);
  console.log(flags.json ? JSON.stringify(report, undefined, 2) : formatReport(report));
  return report.ok ? 0 : 1;
}

async function checkDocker(
  runtime: Runtime,
  zone: Zone,
): Promise<{ containers: ContainerReport[]; findings: Finding[] }> {
  if (!runtime.settings.docker) return { containers: [], findings: [] };
  try {
    const { detail, entries } = await listDocker(runtime, zone);
    const containers = entries.map((entry) => ({
      name: entry.owner.container ?? "",
      records: entry.owner.records.map(formatRecord),
      problems: problemsOf(entry, zone),
    }));
    containers.sort((a, b) => a.name.localeCompare(b.name));
    return { containers, findings: [{ title: "Docker", lines: [detail], problems: [] }] };
  } catch (error) {
    if (!(error instanceof DockerUnreachable)) throw error;
    return {
      containers: [],
      findings: [{ title: "Docker", lines: [], problems: [error.problem] }],
    };
  }
}
