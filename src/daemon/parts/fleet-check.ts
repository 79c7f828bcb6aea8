import { FleetConnection } from "../../fleet/database/connection.js";
import { explainDatabaseFailure } from "../../fleet/database/failures.js";
import { inspectDatabase } from "../../fleet/database/inspect.js";
import { locateDatabase } from "../../fleet/database/location.js";
import { readTime } from "../../fleet/database/store.js";
import { FleetReplica } from "../../fleet/replica.js";
import type { FleetRow } from "../../fleet/rows.js";
import { isSigningRow } from "../../fleet/signing.js";
import type { Problem } from "../../platform/problem.js";
import { variableOf } from "../../platform/setting.js";
import { runInTurns } from "../../platform/steps.js";
import { hostOf } from "../../zone/contribution.js";
import type { CheckPart } from "../part.js";

const TIMEOUT_MS = 5000;

export const checkFleet: CheckPart = async ({ settings, env, clock, board, logger }, zone) => {
  if (!settings.fleetUrl) return [];
  const database = locateDatabase(settings.fleetUrl, env);
  const applicationName = "ddnssd check";
  const connection = new FleetConnection({
    database,
    applicationName,
    timeoutMs: TIMEOUT_MS,
    clock,
  });
  try {
    await connection.open();
    const { apex } = zone;
    const host = settings.hostname;
    const { lines, problems, hostRows } = await inspectDatabase(connection, database, apex, host);
    // The zone gets the fleet's name servers and hosts, by which the delegation is judged.
    const replica = new FleetReplica({
      zone,
      host,
      clock,
      log: logger("fleet"),
      problems: board.topic("fleet"),
    });
    await runInTurns(replica.applyRows(hostRows));
    replica.stop();
    replica.clock.set((await readTime(connection)) ?? clock.now());
    const keyTags = settings.dnssecKey?.map(({ tag }) => tag);
    const disagreements = replica.disagreements(keyTags);
    const isExcused = !keyTags && !runsUnsigned(host, hostRows);
    const judged = isExcused ? disagreements.map(excuseMissingKey) : disagreements;
    return [{ title: "Fleet", lines, problems: [...problems, ...judged] }];
  } catch (error) {
    return [{ title: "Fleet", lines: [], problems: [explainDatabaseFailure(error, database)] }];
  } finally {
    connection.close();
  }
};

function runsUnsigned(host: string, rows: readonly FleetRow[]): boolean {
  const own = rows.filter((row) => row.records && hostOf(row) === host);
  return own.length > 0 && !own.some(({ id }) => isSigningRow(id));
}

/** A check from outside is often run without the private key, and must not fail for that. */
function excuseMissingKey(problem: Problem): Problem {
  return problem.subject === variableOf("dnssecKey")
    ? { ...problem, severity: "warning" }
    : problem;
}
