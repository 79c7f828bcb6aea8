// Reads the routers from Traefik's API, versions 2 and 3. A reading is whole, or it fails.
import dns from "node:dns";
import http, { type IncomingMessage } from "node:http";
import https from "node:https";
import type { LookupFunction } from "node:net";
import { unescape } from "node:querystring";
import { readAtMost } from "../../platform/bounded-read.js";
import { type Clock, withDeadline } from "../../platform/clock.js";
import { codeOf, messageOf } from "../../platform/errors.js";
import { parseJson } from "../../platform/json.js";
import type { Fault } from "../../platform/problem.js";
import { variableOf } from "../../platform/setting.js";
import { asList, asObject, asText } from "../engine/json.js";

const MIB = 1024 * 1024;
/** For all the pages of one reading together. */
const DEADLINE_MS = 5000;
const MAX_BYTES = 8 * MIB;
const MAX_PAGES = 200;
/** Routers can move between two pages while they are read, so few pages are best. */
const PER_PAGE = 1000;

export interface Router {
  readonly protocol: "http" | "tcp";
  /** Without its provider. Traefik puts an entry point's name before that of a router it copies. */
  readonly name: string;
  /** Such as "docker" or "file". */
  readonly provider: string;
  readonly entryPoints: readonly string[];
  readonly rule: string;
  readonly hasTls: boolean;
  /** Why Traefik has disabled it, if it has. */
  readonly error: string | undefined;
}

export class TraefikError extends Error {
  constructor(readonly fault: Fault) {
    super(fault.reason);
  }
}

interface Reply {
  readonly body: Buffer;
  readonly headers: IncomingMessage["headers"];
}

interface Page {
  readonly protocol: Router["protocol"];
  readonly body: Buffer;
  readonly routers: readonly Router[];
}

export class TraefikApi {
  /** Without the user and password. */
  readonly url: string;
  private readonly auth: string | undefined;
  private readonly host: string;
  /** The latest request has not had its host name looked up yet. */
  private isLookingUp = false;
  private last: { pages: Page[]; routers: Router[] } = { pages: [], routers: [] };

  /** Every request ends when `closed` aborts. */
  constructor(
    base: URL,
    private readonly clock: Clock,
    private readonly closed?: AbortSignal,
  ) {
    const { origin, hostname, pathname, username, password } = base;
    this.host = hostname;
    // People paste the dashboard's address, or the API's own.
    this.url = origin + pathname.replace(/\/(api|dashboard)(\/.*)?$|\/+$/, "");
    this.auth = username || password ? `${unescape(username)}:${unescape(password)}` : undefined;
  }

  /** Gives the same list for as long as the replies stay the same. Throws a TraefikError. */
  routers(): Promise<readonly Router[]> {
    return this.call(async (signal) => {
      const pages: Page[] = [];
      let bytesLeft = MAX_BYTES;
      for (const protocol of ["http", "tcp"] as const) {
        for (let page = 1, hasMore = true; hasMore; page++) {
          if (page > MAX_PAGES) throw this.senseless(`has more than ${MAX_PAGES} pages`);
          const path = `${protocol}/routers?page=${page}&per_page=${PER_PAGE}`;
          const { body, headers } = await this.get(path, bytesLeft, signal);
          bytesLeft -= body.length;
          const known = this.last.pages[pages.length];
          const isKnown = known?.protocol === protocol && known.body.equals(body);
          pages.push(isKnown ? known : { protocol, body, routers: this.parse(body, protocol) });
          // The last page points back at the first.
          const next = String(headers["x-next-page"] ?? 1);
          hasMore = next === String(page + 1);
          if (!hasMore && next !== "1") throw this.senseless("has its pages out of order");
        }
      }
      const known = this.last.pages;
      if (pages.length !== known.length || pages.some((page, at) => page !== known[at]))
        this.last = { pages, routers: pages.flatMap(({ routers }) => routers) };
      return this.last.routers;
    });
  }

  /** How long Traefik has run by its own clock, in ms, to the second. Undefined if it does not say. */
  async age(): Promise<number | undefined> {
    const reply = await this.call((signal) => this.get("version", MIB, signal)).catch(() => null);
    const { startDate } = asObject(parseJson(reply?.body.toString() ?? ""));
    const age = Date.parse(reply?.headers.date ?? "") - Date.parse(asText(startDate));
    return Number.isNaN(age) ? undefined : age;
  }

  private async call<Result>(work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
    const start = this.clock.elapsed();
    try {
      return await withDeadline(this.clock, DEADLINE_MS, work, this.closed);
    } catch (error) {
      if (error instanceof TraefikError) throw error;
      const isLate = codeOf(error) === undefined && this.clock.elapsed() - start > DEADLINE_MS / 2;
      const awaited = this.isLookingUp ? `no address for ${this.host}` : "no whole reply";
      const why = isLate ? `${awaited} in ${DEADLINE_MS / 1000} s` : messageOf(error);
      const code = codeOf(error) ?? "";
      const isUnresolved = /^(ENOTFOUND|EAI_)/.test(code) || (isLate && this.isLookingUp);
      throw this.failure(
        `cannot be read (${why})`,
        isUnresolved ? lookupFix(this.host) : connectionFix(code),
      );
    }
  }

  private async get(path: string, maxBytes: number, signal: AbortSignal): Promise<Reply> {
    const { url, auth } = this;
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const client = url.startsWith("https:") ? https : http;
      const options = { agent: false, auth, signal, lookup: this.watchedLookup(signal) };
      client.get(`${url}/api/${path}`, options, resolve).on("error", reject);
    });
    const { statusCode = 0, headers } = response;
    if (statusCode !== 200) {
      response.destroy();
      throw this.failure(`gave status ${statusCode}`, this.statusFix(statusCode));
    }
    const body = await readAtMost(response, maxBytes);
    if (!body) throw this.senseless(`is larger than ${MAX_BYTES / MIB} MiB`);
    return { body, headers };
  }

  /** A time-out does not say by itself whether the resolver or Traefik was silent. */
  private watchedLookup(signal: AbortSignal): LookupFunction {
    return (hostname, options, done) => {
      this.isLookingUp = true;
      dns.lookup(hostname, options, (...result) => {
        if (!signal.aborted) this.isLookingUp = false;
        done(...result);
      });
    };
  }

  private parse(body: Buffer, protocol: Router["protocol"]): Router[] {
    const list = parseJson(body.toString());
    const items = asList(list).map(asObject);
    const isRouter = ({ name, rule = "", status }: (typeof items)[number]): boolean =>
      [name, rule, status ?? ""].every((field) => typeof field === "string");
    if (!Array.isArray(list) || !items.every(isRouter)) {
      throw this.senseless("is not a list of routers");
    }
    return items.map((item) => {
      const [name = "", provider = ""] = asText(item.name).split("@");
      const [error = "it gives no reason"] = asList(item.error).map(asText);
      return {
        protocol,
        name,
        provider,
        entryPoints: asList(item.entryPoints).map(asText),
        rule: asText(item.rule),
        hasTls: Boolean(item.tls),
        error: item.status === "disabled" ? error : undefined,
      };
    });
  }

  private statusFix(status: number): string {
    if (status === 401) {
      return this.auth
        ? "correct the user and password in the URL, which has the password itself and not its hash"
        : "give the API's user and password, as in http://user:password@host";
    }
    if (status === 403) return "let ddnssd's address through the middlewares of the API's router";
    if (status >= 300 && status < 400) return "give the address that it redirects to";
    if (status === 404)
      return `turn the API on, and see that the router for api@internal matches Host(\`${this.host}\`) on this port`;
    return "look at Traefik's log";
  }

  private senseless(why: string): TraefikError {
    return this.failure(`gave a reply that ${why}`, "make sure that this is Traefik's API");
  }

  private failure(outcome: string, fix: string): TraefikError {
    const reason = `Traefik's API at ${this.url} ${outcome}`;
    return new TraefikError({ subject: variableOf("traefikUrl"), reason, fix });
  }
}

/** The usual router for the API has a host name, which ddnssd may learn only from the API. */
function lookupFix(host: string): string {
  return `if ddnssd learns ${host} only from this API, give its address under extra_hosts in ddnssd's Compose service, or in /etc/hosts; otherwise use an IP address`;
}

function connectionFix(code: string): string {
  if (/CERT|SIGNATURE/.test(code)) {
    return "use the name in its certificate, and name a private CA's file in NODE_EXTRA_CA_CERTS";
  }
  return "start Traefik with its API on, at an address that ddnssd can reach";
}
