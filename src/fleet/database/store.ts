// The statements that a host sends to the database. The rules are in the schema's functions.
import type pg from "pg";
import type { FleetConnection } from "./connection.js";
import { LeaseLostError } from "./failures.js";
import { MAX_ROW_BYTES, type FleetRow, type RevisedRow, rowBytes } from "../rows.js";
import { checkSchemaVersion } from "./schema.js";

/** The most rows that one statement reads or writes, so that queries and renewals get a turn. */
export const PAGE_ROWS = 1000;
/** A large write is given time as if the link carried this much. */
const SLOWEST_BYTES_PER_MS = 250;

/** A restore or a TRUNCATE gives the table a new file, and may leave all else looking as it was. */
const TABLE_FILE = `pg_relation_filenode('ddnssd.owners') AS "tableFile"`;
const NOW_MS = `extract(epoch FROM clock_timestamp())::float8 * 1000 AS "nowMs"`;
/** An oversized row is cut short: pg throws, where nothing can catch it, on a value of 256 MB. */
const READ = (checksum: string): string => `
  SELECT z.revision::float8 AS head, z.serial::float8, z.purged::float8, ${checksum} AS checksum,
    ${TABLE_FILE}, o.id, o.revision::float8, o.kind, o.since,
    left(o.container, ${MAX_ROW_BYTES + 1}) AS container,
    substring(o.records FOR ${MAX_ROW_BYTES + 1}) AS records
  FROM ddnssd.zones z LEFT JOIN (
    SELECT * FROM ddnssd.owners WHERE zone = $1 AND revision > $2 ORDER BY revision LIMIT ${PAGE_ROWS}
  ) o ON true
  WHERE z.zone = $1 ORDER BY o.revision`;
const CHECKSUM = `(
  SELECT coalesce(sum(revision), 0) FROM ddnssd.owners WHERE zone = $1 AND records IS NOT NULL)`;

export interface MemberIdentity {
  readonly zone: string;
  readonly host: string;
  /** A random 64-bit number, in decimal, for this run of the daemon. */
  readonly instance: string;
}

/** Another daemon that has this host's name. */
export interface LeaseHolder {
  readonly renewedAt: string;
  readonly leaseSeconds: number;
  readonly address: string | null;
  readonly isConnected: boolean;
  /** It connected from this daemon's address, as this host's last run did. */
  readonly hasSameAddress: boolean;
}

export interface LeaseRenewal {
  readonly revision: number;
  readonly tableFile: number;
  readonly shortestLeaseMs: number;
  /** By the database's clock. */
  readonly nowMs: number;
  /** The time until the next lease of any host runs out. It is negative if one already has. */
  readonly nextExpiryMs: number;
}

/** Rows after some revision, and the zone as it stood when they were read. */
export interface RowPage {
  readonly rows: readonly RevisedRow[];
  /** The zone's newest revision. */
  readonly head: number;
  readonly serial: number;
  /** Deletions up to this revision may have been forgotten. A reader behind it must start again. */
  readonly purged: number;
  /** The number of the file that holds the rows. Revisions of two files cannot be compared. */
  readonly tableFile: number;
  /** The sum of the revisions of all rows with records, if it was asked for. */
  readonly checksum?: bigint;
}

type PageColumns = Pick<RowPage, "head" | "serial" | "purged" | "tableFile"> & {
  checksum: string | null;
};

export async function readTime(connection: FleetConnection): Promise<number | undefined> {
  return (await connection.query<{ nowMs: number }>(`SELECT ${NOW_MS}`))[0]?.nowMs;
}

export async function readRowPage(
  connection: FleetConnection,
  zone: string,
  after: number,
  withChecksum = false,
): Promise<RowPage> {
  const rows = await connection.query<PageColumns & (RevisedRow | { id: null })>({
    name: withChecksum ? "verify" : "read",
    text: READ(withChecksum ? CHECKSUM : "NULL"),
    values: [zone, after],
  });
  if (!rows[0]) throw new LeaseLostError();
  const { head, serial, purged, tableFile } = rows[0];
  const checksum = rows[0].checksum === null ? undefined : BigInt(rows[0].checksum);
  return { head, serial, purged, tableFile, checksum, rows: rows.filter((row) => row.id !== null) };
}

export class FleetStore {
  constructor(
    readonly connection: FleetConnection,
    readonly identity: MemberIdentity,
  ) {}

  /**
   * Takes this host's name and listens for changes, or gives the daemon that has the name. With
   * `isPatient` the name is not taken from a holder that is only disconnected. It is always taken
   * from one whose last renewal is still `silentSince`.
   */
  async enter(
    leaseSeconds: number,
    isPatient: boolean,
    silentSince: string | undefined,
  ): Promise<LeaseHolder | undefined> {
    const { channel, ...holder } = await this.call<LeaseHolder & { channel: number }>(
      "enter",
      `SELECT channel, holder_renewed_at AS "renewedAt", holder_lease AS "leaseSeconds",
        holder_address AS address, holder_is_connected AS "isConnected",
        holder_address IS NOT DISTINCT FROM host(inet_client_addr()) AS "hasSameAddress"
      FROM ddnssd.enter($1, $2, $3, $4, $5, $6)`,
      [leaseSeconds, isPatient, silentSince],
    );
    if (holder.renewedAt) return holder;
    await this.connection.query(`LISTEN ddnssd_${channel}`);
    return undefined;
  }

  async renew(): Promise<LeaseRenewal> {
    const renewal = await this.call<LeaseRenewal & { isMember: boolean; version: number }>(
      "renew",
      `SELECT is_member AS "isMember", shortest_lease * 1000 AS "shortestLeaseMs",
        next_expiry_seconds * 1000 AS "nextExpiryMs", ${TABLE_FILE}, ${NOW_MS},
        (SELECT revision::float8 FROM ddnssd.zones WHERE zone = $1),
        (SELECT max(version) AS version FROM ddnssd.schema_version)
      FROM ddnssd.renew($1, $2, $3)`,
    );
    checkSchemaVersion(renewal.version);
    if (!renewal.isMember) throw new LeaseLostError();
    return renewal;
  }

  /** Writes in one transaction. Even with no rows, the zone gets a serial ahead of `serial`. */
  async publish(rows: readonly FleetRow[], serial: number): Promise<void> {
    const columns = ["id", "kind", "container", "since", "records"] as const;
    const bytes = rows.reduce((sum, row) => sum + rowBytes(row), 0);
    const { isMember } = await this.call<{ isMember: boolean }>(
      "publish",
      `SELECT ddnssd.publish($1, $2, $3, $4, $5, $6, $7, $8, $9) AS "isMember"`,
      [serial, ...columns.map((column) => rows.map((row) => row[column]))],
      bytes / SLOWEST_BYTES_PER_MS,
    );
    if (!isMember) throw new LeaseLostError();
  }

  /** Retires the hosts whose leases have run out, and gives their names. */
  async expire(): Promise<string[]> {
    const { zone, host } = this.identity;
    const text = "SELECT unnest(ddnssd.expire($1, $2)) AS host";
    const rows = await this.connection.query<{ host: string }>({ text, values: [zone, host] });
    return rows.map((row) => row.host);
  }

  async leave(): Promise<void> {
    await this.call("leave", "SELECT ddnssd.leave($1, $2, $3)");
  }

  /** A prepared statement that gives one row. Its first three values are the identity. */
  private async call<Result extends pg.QueryResultRow>(
    name: string,
    text: string,
    rest: unknown[] = [],
    extraMs?: number,
  ): Promise<Result> {
    const { zone, host, instance } = this.identity;
    const values = [zone, host, instance, ...rest];
    const [row] = await this.connection.query<Result>({ name, text, values }, extraMs);
    if (!row) throw new Error(`ddnssd.${name} gave no row`);
    return row;
  }
}
