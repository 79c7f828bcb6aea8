import { isIP } from "node:net";
import { FormatError } from "../wire/index.js";

export interface Endpoint {
  readonly address: string;
  readonly port: number;
}

/** Reads `addr`, `addr:port`, a bare IPv6 address or `[v6]:port`. */
export function parseEndpoint(text: string, defaultPort = 53): Endpoint {
  if (isIP(text)) return { address: text, port: defaultPort };
  const [, bracketed, plain, port] = /^(?:\[(.*)\]|([^:]*))(?::(\d+))?$/.exec(text) ?? [];
  const endpoint = { address: bracketed ?? plain ?? "", port: Number(port ?? defaultPort) };
  if (isIP(endpoint.address) && endpoint.port >= 1 && endpoint.port <= 65535) return endpoint;
  throw new FormatError("write an IP address and port as 192.0.2.1:53 or [2001:db8::1]:53");
}

export function formatEndpoint({ address, port }: Endpoint): string {
  return address.includes(":") ? `[${address}]:${port}` : `${address}:${port}`;
}

/** A dual-stack socket shows an IPv4 peer as `::ffff:192.0.2.1`. */
export function unmapAddress(address: string): string {
  return address.startsWith("::ffff:") && address.includes(".") ? address.slice(7) : address;
}

export function isLoopback(address: string): boolean {
  return address.startsWith("127.") || address === "::1";
}

/** The address that a socket binds to mean all of its family. */
export function isUnspecified(address: string): boolean {
  return address === "0.0.0.0" || address === "::";
}
