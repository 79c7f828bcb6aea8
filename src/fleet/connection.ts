// One connection to PostgreSQL, on which nothing waits for ever.
import pg from "pg";
import type { Cancel, Clock } from "../platform/clock.js";
import { codeOf, messageOf, UserError } from "../platform/errors.js";
import type { Database } from "./failures.js";

/**
 * The keepalives free the name of a host that lost power. Every statement has an index to use,
 * and a plan that was cached while the tables were small must use it too.
 */
const SESSION = `
  SET default_transaction_isolation = 'read committed';
  SET statement_timeout = '2min';
  SET idle_in_transaction_session_timeout = '10s';
  SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 5;
  SET tcp_user_timeout = '20s';
  SET bytea_output = 'hex'; SET extra_float_digits = 3;
  SET enable_seqscan = off; SET plan_cache_mode = force_generic_plan; SET jit = off`;

export interface ConnectionOptions {
  readonly url: string;
  /** Shown in pg_stat_activity. */
  readonly applicationName: string;
  /** How long the server may stay silent while a reply is due. */
  readonly timeoutMs: number;
  readonly clock: Clock;
}

/** Throws a UserError, which never repeats the URL, if that cannot be used. */
export function describeDatabase(url: string): Database {
  // With a bare "/" in it, part of a password would be read as the database's name, and be logged.
  if (/^[^/]*\/\/[^/?#]*[/?#].*@/s.test(url)) {
    throw new UserError("DDNSSD_FLEET_URL: write / ? # and @ in a password as %2F %3F %23 %40", 2);
  }
  try {
    const {
      host,
      port,
      user = "",
      database = user,
    } = new pg.Client({ connectionString: forPg(url) });
    const place = `PostgreSQL at ${host.includes(":") ? `[${host}]` : host}:${port}`;
    return { place, user, name: database };
  } catch (error) {
    throw new UserError(`DDNSSD_FLEET_URL: ${explainUrlError(error)}`, 2);
  }
}

function explainUrlError(error: unknown): string {
  if (error instanceof URIError) return "write % in a password as %25";
  const isSyntax = codeOf(error) === "ERR_INVALID_URL";
  return isSyntax ? "write it as postgres://user:password@host:5432/database" : messageOf(error);
}

/**
 * Given a space or a bare %, pg escapes the whole URL again, which spoils %2F and [::1]. And unless
 * it is told to do as psql does, it takes three of the TLS modes for verify-full.
 */
function forPg(url: string): string {
  return url
    .replace(/ |%(?![0-9a-f]{2})/gi, (char) => encodeURIComponent(char))
    .replace(/\?(?=(.*&)?sslmode=(prefer|require|verify-ca)(&|$))/, "?uselibpqcompat=true&");
}

export class Connection {
  /** Why it is closed, once it is. */
  failure: Error | undefined;
  onNotification: (payload: string) => void = () => undefined;
  onClose: () => void = () => undefined;
  private readonly client: pg.Client;
  private heardAt = 0;
  private interrupt: ((failure: Error) => void) | undefined;

  constructor(private readonly options: ConnectionOptions) {
    this.client = new pg.Client({
      connectionString: forPg(options.url),
      fallback_application_name: options.applicationName,
    });
    this.client.on("error", (error) => this.close(error));
    this.client.on("notification", ({ payload = "" }) => this.onNotification(payload));
  }

  async open(): Promise<void> {
    await this.guard(() => this.client.connect(), 0);
    // Only now is it the final stream: TLS replaces it.
    this.client.connection.stream.on("data", () => (this.heardAt = this.options.clock.elapsed()));
    await this.query(SESSION);
  }

  /** One at a time. `extraMs` is time to send a large statement, during which nothing is heard. */
  async query<Row extends pg.QueryResultRow>(
    statement: string | pg.QueryConfig,
    extraMs = 0,
  ): Promise<Row[]> {
    return (await this.guard(() => this.client.query<Row>(statement), extraMs)).rows;
  }

  /** Says goodbye, but does not wait for a server that may be frozen. */
  close(failure = new Error("the connection was closed")): void {
    if (this.failure) return;
    this.failure = failure;
    this.interrupt?.(failure);
    void this.client.end();
    this.client.connection.stream.destroy();
    this.onClose();
  }

  /** pg's own time-outs cut off a long reply that is still flowing, and leave the socket open. */
  private guard<Result>(work: () => Promise<Result>, extraMs: number): Promise<Result> {
    const { clock, timeoutMs } = this.options;
    if (this.failure) return Promise.reject(this.failure);
    const startedAt = clock.elapsed() + extraMs;
    let cancel: Cancel | undefined;
    const watch = (): void => {
      const left = Math.max(startedAt, this.heardAt) + timeoutMs - clock.elapsed();
      if (left > 0) cancel = clock.after(left, watch);
      else this.close(new Error(`no reply in ${timeoutMs} ms`));
    };
    watch();
    return new Promise<Result>((resolve, reject) => {
      this.interrupt = reject;
      work().then(resolve, reject);
    }).finally(() => cancel?.());
  }
}
