// What one daemon asks of the database. The rules are in the schema's functions.
import type pg from "pg";
import type { Connection } from "./connection.js";
import { FleetError } from "./failures.js";
import { MAX_ROW_BYTES, type Row, type StoredRow } from "./rows.js";
import { checkVersion } from "./schema.js";

/** Rows in one statement, either way. Between statements, queries are answered and leases renewed. */
export const PAGE_ROWS = 1000;
/** A large write is given time as if the link carried this much. */
const SLOWEST_BYTES_PER_MS = 250;

/** An oversized row is cut short: pg throws, where nothing can catch it, on a value of 256 MB. */
const READ = (checksum: string): string => `
  SELECT z.revision::float8 AS head, z.serial::float8, z.purged::float8, ${checksum} AS checksum,
    o.id, o.revision::float8, o.kind, o.container, o.since,
    substring(o.records FOR ${MAX_ROW_BYTES + 1}) AS records
  FROM ddnssd.zones z LEFT JOIN (
    SELECT * FROM ddnssd.owners WHERE zone = $1 AND revision > $2 ORDER BY revision LIMIT ${PAGE_ROWS}
  ) o ON true
  WHERE z.zone = $1 ORDER BY o.revision`;
const CHECKSUM = `(
  SELECT coalesce(sum(revision), 0) FROM ddnssd.owners WHERE zone = $1 AND records IS NOT NULL)`;

export interface Identity {
  readonly zone: string;
  readonly host: string;
  /** A random 64-bit number, in decimal, for this run of the daemon. */
  readonly instance: string;
}

/** Another daemon that has this host's name. */
export interface Holder {
  readonly renewedAt: string;
  readonly leaseSeconds: number;
  readonly address: string | null;
  readonly isConnected: boolean;
}

export interface Renewal {
  readonly revision: number;
  readonly shortestLeaseMs: number;
  /** Until the first lease of the fleet runs out. Negative if one has. */
  readonly nextExpiryMs: number;
}

/** Rows after some revision, and the zone as it stood when they were read. */
export interface Page {
  readonly rows: readonly StoredRow[];
  /** The zone's newest revision. */
  readonly head: number;
  readonly serial: number;
  /** Rows that had gone by this revision may have been forgotten. */
  readonly purged: number;
  /** The sum of the revisions of all rows with records, if it was asked for. */
  readonly checksum?: bigint;
}

type PageRow = Pick<Page, "head" | "serial" | "purged"> & { checksum: string | null };

export async function readPage(
  connection: Connection,
  zone: string,
  after: number,
  withChecksum = false,
): Promise<Page> {
  const rows = await connection.query<PageRow & (StoredRow | { id: null })>({
    name: withChecksum ? "verify" : "read",
    text: READ(withChecksum ? CHECKSUM : "NULL"),
    values: [zone, after],
  });
  if (!rows[0]) throw leaseLost();
  const { head, serial, purged, checksum } = rows[0];
  const page = { head, serial, purged, checksum: checksum === null ? undefined : BigInt(checksum) };
  return { ...page, rows: rows.filter((row) => row.id !== null) };
}

export class Store {
  constructor(
    readonly connection: Connection,
    readonly identity: Identity,
  ) {}

  /** Takes this host's name and listens for changes, or gives the daemon that has the name. */
  async enter(
    leaseSeconds: number,
    isPatient: boolean,
    silentSince: string | undefined,
  ): Promise<Holder | undefined> {
    const { channel, ...holder } = await this.call<Holder & { channel: number }>(
      "enter",
      `SELECT channel, holder_renewed_at AS "renewedAt", holder_lease AS "leaseSeconds",
        holder_address AS address, holder_is_connected AS "isConnected"
      FROM ddnssd.enter($1, $2, $3, $4, $5, $6)`,
      [leaseSeconds, isPatient, silentSince],
    );
    if (holder.renewedAt) return holder;
    await this.connection.query(`LISTEN ddnssd_${channel}`);
    return undefined;
  }

  async renew(): Promise<Renewal> {
    const renewal = await this.call<Renewal & { isMember: boolean; version: number }>(
      "renew",
      `SELECT is_member AS "isMember", shortest_lease * 1000 AS "shortestLeaseMs",
        next_expiry_seconds * 1000 AS "nextExpiryMs",
        (SELECT revision::float8 FROM ddnssd.zones WHERE zone = $1),
        (SELECT max(version) AS version FROM ddnssd.schema_version)
      FROM ddnssd.renew($1, $2, $3)`,
    );
    checkVersion(renewal.version);
    if (!renewal.isMember) throw leaseLost();
    return renewal;
  }

  /** One transaction. Even with no rows, it gives the zone a serial that is ahead of `serial`. */
  async publish(rows: readonly Row[], serial: number): Promise<void> {
    const columns = ["id", "kind", "container", "since", "records"] as const;
    const bytes = rows.reduce((sum, { records }) => sum + (records?.length ?? 0), 0);
    const { isMember } = await this.call<{ isMember: boolean }>(
      "publish",
      `SELECT ddnssd.publish($1, $2, $3, $4, $5, $6, $7, $8, $9) AS "isMember"`,
      [serial, ...columns.map((column) => rows.map((row) => row[column]))],
      bytes / SLOWEST_BYTES_PER_MS,
    );
    if (!isMember) throw leaseLost();
  }

  /** Gives the hosts that it retired. */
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

function leaseLost(): FleetError {
  return new FleetError(
    "no longer has this host's lease",
    "none, as it joins again; if this recurs, raise DDNSSD_FLEET_LEASE_SECONDS",
  );
}
