import { once } from "node:events";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { isIPv6, type Socket } from "node:net";
import type { Logger } from "pino";
import type { Cancel, Clock } from "../platform/clock.js";
import type { Endpoint } from "../transport/endpoint.js";
import type { HttpMetrics } from "./metrics.js";
import { type Content, plainText, type HttpRoutes } from "./routes.js";

/** Past this the connection that was used longest ago is closed, so a scrape always gets in. */
export const MAX_HTTP_CONNECTIONS = 128;
export const MAX_HEADER_BYTES = 16 * 1024;
/** For a whole request to arrive, and for a connection on which nothing moves. */
export const HTTP_TIMEOUT_MS = 10_000;
/** For a reply to be read. Without it, a client that drips bytes could keep one for good. */
export const REPLY_TIMEOUT_MS = 60_000;
/** Requests that a client has sent ahead of their replies. */
export const MAX_PIPELINED = 16;
const DAY_MS = 86_400_000;

const HEADERS = {
  "Content-Security-Policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  "X-Content-Type-Options": "nosniff",
  "Referrer-Policy": "no-referrer",
  "Cache-Control": "no-store",
  Allow: "GET, HEAD",
};

interface Connection {
  /** Its requests that are not yet answered. */
  pending: number;
  cancelDeadline?: Cancel;
}

/** Serves a fixed set of paths, read-only. */
export class HttpServer {
  private readonly maxConnections: number;
  private readonly servers: Server[] = [];
  /** The one used longest ago comes first. */
  private readonly connections = new Map<Socket, Connection>();

  constructor(
    private readonly routes: HttpRoutes,
    private readonly metrics: HttpMetrics,
    private readonly clock: Clock,
    private readonly log: Logger,
    /** What the limit on open files leaves for HTTP. */
    connectionBudget: number,
  ) {
    this.maxConnections = Math.min(MAX_HTTP_CONNECTIONS, connectionBudget);
  }

  async listen({ address, port }: Endpoint): Promise<void> {
    const server = createServer({
      maxHeaderSize: MAX_HEADER_BYTES,
      // Node's check for slow requests would wake an idle daemon, so `setDeadline` does that job.
      connectionsCheckingInterval: DAY_MS,
    });
    server.timeout = HTTP_TIMEOUT_MS;
    server.on("connection", (socket) => this.accept(socket));
    server.on("request", (request, response) => void this.serve(request, response));
    await once(server.listen({ host: address, port, ipv6Only: isIPv6(address) }), "listening");
    server.on("error", (error) => this.log.warn({ err: error }, "HTTP accept failed"));
    this.servers.push(server);
  }

  close(): void {
    for (const server of this.servers) server.close();
    for (const socket of this.connections.keys()) this.drop(socket);
  }

  private accept(socket: Socket): void {
    const [stalest] = this.connections.keys();
    if (stalest && this.connections.size >= this.maxConnections) this.drop(stalest);
    this.connections.set(socket, { pending: 0 });
    socket.on("close", () => this.drop(socket));
    this.setDeadline(socket, HTTP_TIMEOUT_MS);
  }

  private setDeadline(socket: Socket, delayMs: number): void {
    const connection = this.connections.get(socket);
    connection?.cancelDeadline?.();
    if (connection) connection.cancelDeadline = this.clock.after(delayMs, () => this.drop(socket));
  }

  private drop(socket: Socket): void {
    this.connections.get(socket)?.cancelDeadline?.();
    this.connections.delete(socket);
    socket.destroy();
  }

  private async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { socket } = request;
    const connection = this.connections.get(socket);
    if (!connection || ++connection.pending > MAX_PIPELINED) return this.drop(socket);
    this.connections.delete(socket);
    this.connections.set(socket, connection);
    this.setDeadline(socket, REPLY_TIMEOUT_MS);
    response.on("finish", () => {
      if (--connection.pending === 0) this.setDeadline(socket, HTTP_TIMEOUT_MS);
    });

    const start = this.clock.elapsed();
    const { status, type, body } = await this.contentFor(request);
    const length = body.reduce((sum, piece) => sum + piece.length, 0);
    response.writeHead(status, { ...HEADERS, "Content-Type": type, "Content-Length": length });
    for (const piece of body) response.write(piece);
    response.end();
    this.metrics.countRequest(this.clock.elapsed() - start);
  }

  private async contentFor({ method, url = "", headers }: IncomingMessage): Promise<Content> {
    if (method !== "GET" && method !== "HEAD") return plainText(405, "Everything is read-only.");
    const target = URL.parse(url, "http://host");
    const route = target && this.routes[target.pathname];
    if (!route) return plainText(404, "There is no such page.");
    try {
      return await route(target.searchParams, headers.host);
    } catch (error) {
      this.metrics.countException(error);
      this.log.error({ err: error }, `${target.pathname} could not be served`);
      return plainText(500, "Something went wrong. The log says what.");
    }
  }
}
