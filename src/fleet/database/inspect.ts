// Looks at a fleet's database for `ddnssd check`, and changes nothing.
import { runAtOnce } from "../../platform/steps.js";
import { variableOf } from "../../platform/setting.js";
import { printable } from "../../platform/terminal.js";
import { FormatError, type Name } from "../../wire/index.js";
import type { Problem } from "../../platform/problem.js";
import type { FleetConnection } from "./connection.js";
import { FleetError, grantToCreate, grantToUse } from "./failures.js";
import type { DatabaseLocation } from "./location.js";
import { decodeNamesRow, isNamesRow } from "../names-row.js";
import { decodeSigningRow, isSigningRow } from "../signing.js";
import {
  decodeFleetRow,
  type FleetRow,
  type RevisedRow,
  MAX_ROW_PROBLEMS,
  unreadableRowProblem,
} from "../rows.js";
import { readSchemaVersion } from "./schema.js";
import { PAGE_ROWS, readRowPage } from "./store.js";

const MAX_HOSTS_LISTED = 50;

export interface DatabaseReport {
  readonly lines: string[];
  readonly problems: Problem[];
  /** The rows that decide the name servers and their addresses: all but those of containers. */
  readonly hostRows: RevisedRow[];
}

interface ListedHost {
  readonly host: string;
  readonly address: string | null;
  /** The seconds since its last renewal. */
  readonly ago: number;
  /** Its lease still runs, and it connects from another address than this check does. */
  readonly isLiveElsewhere: boolean | null;
}

/** Throws what would keep a daemon from joining. */
export async function inspectDatabase(
  connection: FleetConnection,
  database: DatabaseLocation,
  apex: Name,
  ownHost?: string,
): Promise<DatabaseReport> {
  const version = await readSchemaVersion(connection);
  await checkRights(connection, database, version);
  if (!version) {
    return {
      lines: [`${database.place}: the first daemon will create the tables`],
      problems: [],
      hostRows: [],
    };
  }
  const hosts = await connection.query<ListedHost>({
    text: `SELECT host, host(address) AS address, extract(epoch FROM now() - renewed_at)::int AS ago,
        expires_at > now() AND address <> inet_client_addr() AS "isLiveElsewhere"
      FROM ddnssd.hosts WHERE zone = $1 ORDER BY host`,
    values: [apex.toString()],
  });
  const listed = hosts.slice(0, MAX_HOSTS_LISTED).map(({ host, address, ago }) => {
    return printable(`${host}, from ${address ?? "a local socket"}, renewed ${ago} s ago`);
  });
  const { problems, hostRows } =
    hosts.length > 0 ? await readAllRows(connection, apex) : { problems: [], hostRows: [] };
  const namesakes = hosts.filter((each) => each.host === ownHost && each.isLiveElsewhere);
  return {
    lines: [`${database.place}, schema version ${version}, ${hosts.length} host(s)`, ...listed],
    problems: [...namesakes.map(namesakeProblem), ...problems],
    hostRows,
  };
}

/** It is only a warning, since a check may be run from another machine with a host's settings. */
function namesakeProblem({ host, address }: ListedHost): Problem {
  return {
    severity: "warning",
    subject: variableOf("hostname"),
    reason: `${host} is in the fleet from another address, ${address}, so no daemon here can join under that name`,
    fix: "if this machine runs a daemon, give it a name of its own",
  };
}

async function checkRights(
  connection: FleetConnection,
  database: DatabaseLocation,
  version: number | undefined,
): Promise<void> {
  const test =
    version === undefined
      ? "has_database_privilege(current_database(), 'CREATE')"
      : version === 0
        ? "has_schema_privilege('ddnssd', 'USAGE') AND has_schema_privilege('ddnssd', 'CREATE')"
        : `(SELECT bool_and(has_table_privilege('ddnssd.' || name, action))
            FROM unnest('{zones,hosts,owners}'::text[]) name,
              unnest('{SELECT,INSERT,UPDATE,DELETE}'::text[]) action)`;
  const [rights] = await connection.query<{ allowed: boolean; read_only: boolean }>(
    `SELECT ${test} AS allowed, current_setting('transaction_read_only')::boolean AS read_only`,
  );
  if (rights?.read_only) throw new FleetError("is read-only", "point the URL at the primary");
  if (rights?.allowed) return;
  throw new FleetError(
    `lacks a grant for ${database.user}, who may not ${version ? "write" : "create"} the tables`,
    (version === undefined ? grantToCreate : grantToUse)(database),
  );
}

async function readAllRows(
  connection: FleetConnection,
  apex: Name,
): Promise<Omit<DatabaseReport, "lines">> {
  const hostRows: RevisedRow[] = [];
  const problems: Problem[] = [];
  for (let after = 0; ;) {
    const { rows } = await readRowPage(connection, apex.toString(), after);
    for (const row of rows) {
      after = row.revision;
      try {
        if (row.records) decodeAnyRow(row, apex);
        if (row.kind !== "container") hostRows.push(row);
      } catch (error) {
        if (!(error instanceof FormatError)) throw error;
        if (problems.length < MAX_ROW_PROBLEMS) problems.push(unreadableRowProblem(row.id, error));
      }
    }
    if (rows.length < PAGE_ROWS) return { problems, hostRows };
  }
}

function decodeAnyRow(row: FleetRow, apex: Name): void {
  if (isSigningRow(row.id)) decodeSigningRow(row);
  else if (isNamesRow(row.id)) runAtOnce(decodeNamesRow(row, apex));
  else runAtOnce(decodeFleetRow(row, apex));
}
