// The kinds of value that settings have.
import { isIP, isIPv6 } from "node:net";
import { parseBoolean, splitList } from "../../platform/typed-text.js";
import { EVERY_ADDRESS } from "../../server/listen/address.js";
import { type Endpoint, isUnspecified, parseEndpoint } from "../../transport/endpoint.js";
import { type Network, parseNetwork } from "../../transport/network.js";
import { formatAddress, Name, parseAddress, parseTsigKey, type TsigKey } from "../../wire/index.js";

export interface Kind<Value> {
  /** Stands for the value in `--help`. */
  readonly placeholder: string;
  /** Completes "it must be". */
  readonly allowed: string;
  /** Gives undefined, or throws FormatError, for text that is not allowed. */
  parse(text: string): Value | undefined;
}

/** Leaves room for a 63-byte host and a name below it. */
const MAX_DOMAIN_BYTES = 160;

export const text: Kind<string> = { placeholder: "text", allowed: "text", parse: (value) => value };

export const path: Kind<string> = { ...text, placeholder: "path" };

export const boolean: Kind<boolean> = {
  placeholder: "boolean",
  allowed: "yes, true, on or 1, or no, false, off or 0",
  parse: parseBoolean,
};

export function integer(least: number, most: number): Kind<number> {
  return {
    placeholder: "number",
    allowed: `a whole number from ${least} to ${most}`,
    parse: (value) =>
      /^\d+$/.test(value) && +value >= least && +value <= most ? +value : undefined,
  };
}

export function oneOf<const Word extends string>(...words: Word[]): Kind<Word> {
  return {
    placeholder: "word",
    allowed: `one of ${words.join(", ")}`,
    parse: (value) => words.find((word) => word === value.toLowerCase()),
  };
}

export function listOf<Item>(kind: Kind<Item>): Kind<readonly Item[]> {
  return {
    placeholder: "list",
    allowed: `a comma-separated list, each item ${kind.allowed}`,
    parse(value) {
      const items = [...new Set(splitList(value))].map((item) => kind.parse(item));
      return items.every((item) => item !== undefined) ? items : undefined;
    },
  };
}

/** Also takes "off", or any other word for false. */
export function orOff<Value>(kind: Kind<Value>, off: Value): Kind<Value> {
  return {
    ...kind,
    allowed: `${kind.allowed}; or off`,
    parse: (value) => (parseBoolean(value) === false ? off : kind.parse(value)),
  };
}

export const label: Kind<string> = {
  placeholder: "label",
  allowed: "one label of up to 63 letters, digits, hyphens and underscores, with no dots",
  parse: (value) => (/^[a-z0-9][\w-]{0,62}$/i.test(value) ? value.toLowerCase() : undefined),
};

export const domain: Kind<Name> = {
  placeholder: "domain",
  allowed: `a domain of up to ${MAX_DOMAIN_BYTES} ASCII characters, such as svc.example.com`,
  parse(value) {
    const isPlain = /^[\w-][\w.-]*$/.test(value) && value.length <= MAX_DOMAIN_BYTES;
    return isPlain ? Name.parse(value.toLowerCase()) : undefined;
  },
};

export const fullName: Kind<Name> = {
  placeholder: "name",
  allowed: "a host's name in full, such as ns1.example.com",
  parse: (value) => (/\.[^.]/.test(value) ? domain.parse(value) : undefined),
};

export const instanceName: Kind<Name> = {
  placeholder: "name",
  allowed: "a DNS-SD instance, such as main._postgresql._tcp.example.com",
  parse: (value) => Name.parse(value),
};

export const endpoint: Kind<Endpoint> = {
  placeholder: "addr:port",
  allowed: "an IP address with an optional port, as in 192.0.2.1:53 or [2001:db8::1]:53",
  parse: (value) => parseEndpoint(value),
};

export function listenEndpoint(defaultPort: number): Kind<Endpoint> {
  return {
    placeholder: "addr:port",
    allowed: "addr:port, [v6]:port, or :port for every address",
    parse(value) {
      const port = /^\*?:?(\d+)$/.exec(value)?.[1];
      if (port !== undefined) return { ...parseEndpoint(`[::]:${port}`), address: EVERY_ADDRESS };
      return parseEndpoint(value.replace(/^localhost\b/i, "127.0.0.1"), defaultPort);
    },
  };
}

export const network: Kind<Network> = {
  placeholder: "network",
  allowed: "an address or a network, such as 192.0.2.0/24",
  parse: parseNetwork,
};

export const hostAddresses: Kind<readonly string[] | "auto"> = {
  placeholder: "addresses",
  allowed: "one IPv4 address, one IPv6 address, both with a comma between, or auto",
  parse(value) {
    if (value.toLowerCase() === "auto") return "auto";
    const given = splitList(value);
    if (!given.every((each) => isIP(each))) return undefined;
    const addresses = given.map((each) => formatAddress(parseAddress(each)));
    const isOneEach = new Set(addresses.map((each) => isIPv6(each))).size === addresses.length;
    return isOneEach && !addresses.some(isUnspecified) ? addresses : undefined;
  },
};

export const tsigKey: Kind<TsigKey> = {
  placeholder: "key",
  allowed: "hmac-sha256:<name>:<base64>, or the same with hmac-sha512",
  parse: parseTsigKey,
};

export function url(...schemes: string[]): Kind<string> {
  return {
    placeholder: "url",
    allowed: `a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(" or ")}`,
    parse: (value) =>
      schemes.some((scheme) => value.toLowerCase().startsWith(`${scheme}://`)) ? value : undefined,
  };
}
