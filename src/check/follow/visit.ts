// One request to one address, as a browser would make it. It asks only for the headers, so that it
// changes nothing, and it sends no query, password or cookie.
import { type IncomingMessage, request as httpRequest } from "node:http";
import { request as httpsRequest } from "node:https";
import type { TLSSocket } from "node:tls";
import { codeOf, messageOf } from "../../platform/errors.js";

export interface Door {
  readonly port: number;
  readonly isHttps?: boolean;
  readonly path?: string;
}

export type Visit =
  | {
      readonly kind: "reply";
      readonly status: number;
      readonly headers: IncomingMessage["headers"];
      /** Why this machine would not trust the certificate. */
      readonly distrust: string | undefined;
    }
  /** The port is closed, or is held open with nothing behind it. */
  | { readonly kind: "closed" }
  /** The connection was made, and no reply came. */
  | { readonly kind: "silent" }
  | { readonly kind: "unreachable" | "other protocol"; readonly why: string };

export type Reply = Extract<Visit, { kind: "reply" }>;

export function urlOf(host: string, { port, isHttps, path = "/" }: Door): string {
  const place = port === (isHttps ? 443 : 80) ? host : `${host}:${port}`;
  return `${isHttps ? "https" : "http"}://${place}${path === "/" ? "" : path}`;
}

export function visit(
  host: string,
  address: string,
  door: Door,
  limit: AbortSignal,
): Promise<Visit> {
  const { host: authority, pathname: path } = new URL(urlOf(host, door));
  return new Promise((resolve) => {
    let isConnected = false;
    const request = (door.isHttps ? httpsRequest : httpRequest)({
      method: "HEAD",
      host: address,
      port: door.port,
      path,
      headers: { host: authority, "user-agent": "ddnssd check" },
      servername: host,
      // Nothing secret is sent or read. A certificate that is not trusted is reported.
      rejectUnauthorized: false,
      agent: false,
      signal: limit,
    });
    request.on("socket", (socket) => socket.once("connect", () => (isConnected = true)));
    request.on("response", ({ statusCode: status = 0, headers, socket }) => {
      const distrust = (socket as Partial<TLSSocket>).authorizationError?.toString();
      resolve({ kind: "reply", status, headers, distrust });
      request.destroy();
    });
    request.on("error", (error) => resolve(failureOf(error, isConnected)));
    // A reply that switches protocols ends the request with neither of those.
    request.on("close", () => resolve({ kind: "closed" }));
    request.end();
  });
}

function failureOf(error: unknown, isConnected: boolean): Visit {
  const code = codeOf(error) ?? messageOf(error);
  if (["ECONNREFUSED", "ECONNRESET", "EPIPE"].includes(code)) return { kind: "closed" };
  if (code === "ABORT_ERR")
    return isConnected ? { kind: "silent" } : { kind: "unreachable", why: "timed out" };
  return { kind: isConnected ? "other protocol" : "unreachable", why: code };
}
