// What the steps of `ddnssd check <name>` hand to each other.
import type { Fault } from "../../platform/problem.js";
import { integer, toPunycode } from "../../platform/setting-kinds.js";
import { Name, unlessMalformed } from "../../wire/index.js";
import { parseHostName } from "../../zone/host-names.js";

/** What one step has found. A fault ends the trail. */
export interface Step {
  readonly line: string;
  readonly fault?: Fault;
}

/** The host name or URL that did not work. */
export interface Site {
  readonly name: Name;
  /** It was written without the zone. */
  readonly isRelative?: boolean;
  /** Only for a URL, or a name with a port. */
  readonly url?: {
    /** Empty for `name:port`. */
    readonly scheme: string;
    /** Undefined unless it was written, or the scheme is a database's. */
    readonly port: number | undefined;
    readonly path: string;
  };
}

/** The machine that `check` runs on. */
export interface Vantage {
  /** Without the loopback range, of which every address is the machine's. */
  readonly addresses: readonly string[];
  /** It is a container that sees neither the host's interfaces nor its resolver. */
  readonly isInContainer: boolean;
}

/** A client goes to this port whatever is published, and may find another project's database. */
const DATABASE_PORTS = new Map([
  ["postgres", 5432],
  ["postgresql", 5432],
  ["mysql", 3306],
  ["mariadb", 3306],
  ["redis", 6379],
  ["mongodb", 27017],
]);

/** Reads `wiki.example.com`, `wiki.example.com:8080/path` or a URL. Undefined for anything else. */
export function parseSite(text: string): Site | undefined {
  const hasScheme = text.includes("://");
  const url = URL.parse(hasScheme ? text : `http://${text}`);
  const host = hasScheme || /[:/]/.test(text) ? url?.hostname : text;
  const name = host && parseHostName(toPunycode(host), Name.ROOT);
  if (!name || name.isRoot || /^\d+$/.test(name.labels().at(-1) ?? "")) return undefined;
  if (!url || host === text) return { name };
  // URL leaves out a port that is the scheme's own, even if it was written.
  const written = /^(?:[^/]*:\/\/)?[^/?#]*:(\d+)(?:[/?#]|$)/.exec(text)?.[1];
  const port = written === undefined ? databasePortOf(url) : Number(written);
  return {
    name,
    url: {
      scheme: hasScheme ? url.protocol.slice(0, -1) : port === undefined ? "http" : "",
      port,
      path: url.pathname || "/",
    },
  };
}

/** SQLAlchemy names its driver after a plus sign, and libpq takes the port as a parameter too. */
function databasePortOf({ protocol, searchParams }: URL): number | undefined {
  const usual = DATABASE_PORTS.get(protocol.replace(/[+:].*/, ""));
  return usual && (integer(1, 65535).parse(searchParams.get("port") ?? "") ?? usual);
}

/** The same name below another domain. Undefined if it is not below `from`, or would be too long. */
export function moved(name: Name, from: Name, to: Name): Name | undefined {
  return name.isBelow(from)
    ? unlessMalformed(() => Name.fromLabels(name.labels(from), to))
    : undefined;
}

export function listed(items: readonly string[]): string {
  const shown = items.slice(0, 4).join(", ");
  return items.length > 4 ? `${shown} and ${items.length - 4} more` : shown;
}
