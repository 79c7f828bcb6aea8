// One connection for each call, so that a restart or fail-over of the database needs no handling.
import { Socket } from "node:net";
import type { ConnectionOptions } from "node:tls";
import pg from "pg";
import { type Clock, withDeadline } from "../../../platform/clock.js";
import { codeOf, messageOf } from "../../../platform/errors.js";
import { Misconfigured, Rejected } from "../../faults.js";

/** For each server in turn. */
const CONNECT_DEADLINE_MS = 5000;

export interface Server {
  readonly host: string;
  readonly port: number;
}

export interface Database {
  /** In the order in which to try them. */
  readonly servers: (signal: AbortSignal) => Promise<readonly Server[]>;
  /** The setting that they come from. */
  readonly serverSetting: string;
  readonly name: string;
  readonly user: string;
  readonly password: string | undefined;
  /** The ways to connect, in order. False is without TLS. */
  readonly tls: readonly (ConnectionOptions | false)[];
}

export async function withConnection<Result>(
  database: Database,
  clock: Clock,
  signal: AbortSignal,
  work: (client: pg.Client) => Promise<Result>,
): Promise<Result> {
  const sockets: Socket[] = [];
  const hangUp = (): void => sockets.forEach((socket) => socket.destroy());
  signal.addEventListener("abort", hangUp);
  try {
    const client = await connectToPrimary(database, clock, signal, sockets);
    const result = await work(client).catch((error: unknown) => {
      throw explain(error, database);
    });
    await client.end();
    return result;
  } finally {
    // This also rolls back a transaction that failed.
    hangUp();
    signal.removeEventListener("abort", hangUp);
  }
}

async function connectToPrimary(
  database: Database,
  clock: Clock,
  signal: AbortSignal,
  sockets: Socket[],
): Promise<pg.Client> {
  const failures: string[] = [];
  let mistake: Misconfigured | undefined;
  for (const server of await database.servers(signal)) {
    for (const ssl of server.host.startsWith("/") ? [false] : database.tls) {
      signal.throwIfAborted();
      const socket = new Socket();
      sockets.push(socket);
      try {
        const attempt = (): Promise<pg.Client> => connect(database, server, ssl, socket);
        return await withDeadline(clock, CONNECT_DEADLINE_MS, attempt, signal);
      } catch (error) {
        const explained = explain(error, database);
        if (explained instanceof Misconfigured) mistake ??= explained;
        const wasHeard = socket.bytesRead > 0;
        socket.destroy();
        if (wasHeard && ssl !== database.tls.at(-1) && !server.host.startsWith("/")) continue;
        failures.push(`${server.host}:${server.port}: ${messageOf(error)}`);
        break;
      }
    }
  }
  const reason = `cannot connect to PostgreSQL (${failures.join("; ") || "it names no server"})`;
  const fix = "see that the database is up, and that this setting and PGSSLMODE are right";
  throw mistake ?? new Misconfigured(database.serverSetting, reason, fix);
}

async function connect(
  { name, user, password }: Database,
  server: Server,
  ssl: ConnectionOptions | boolean,
  socket: Socket,
): Promise<pg.Client> {
  const client = new pg.Client({
    ...server,
    database: name,
    user,
    password,
    ssl,
    stream: () => socket,
    application_name: "ddnssd",
  });
  // The query that is under way fails with the same error.
  client.on("error", () => undefined);
  await client.connect();
  const { rows } = await client.query<{ standby: boolean }>("SELECT pg_is_in_recovery() standby");
  if (rows[0]?.standby) throw new Error("it is a standby, which takes no writes");
  return client;
}

export function missingGrants(user: string, reason: string): Misconfigured {
  const grants =
    "SELECT on domains, SELECT, INSERT and DELETE on records, and USAGE on its sequence";
  return new Misconfigured("DDNSSD_POWER_DNS_PG_USER", reason, `grant ${user} ${grants}`);
}

/** By SQLSTATE: appendix A of PostgreSQL's manual. */
function explain(error: unknown, { user }: Database): unknown {
  const reason = messageOf(error);
  const code = error instanceof pg.DatabaseError ? (codeOf(error) ?? "") : "";
  const wrong = (setting: string, fix: string): Misconfigured =>
    new Misconfigured(`DDNSSD_POWER_DNS_PG_${setting}`, reason, fix);
  if (code === "28P01" || reason.startsWith("SASL:")) {
    return wrong("PASSWORD", `give the password of ${user}`);
  }
  if (code === "28000") return wrong("USER", "name a user that pg_hba.conf lets in from here");
  if (["3D000", "42P01", "42703"].includes(code)) {
    return wrong("DBNAME", "name the database that PowerDNS's gpgsql backend uses");
  }
  if (code === "42501") return missingGrants(user, reason);
  // Bad data, a constraint, or a trigger that raised an exception.
  return /^(22|23|P0)/.test(code) ? new Rejected(reason) : error;
}
