// What the tests need of a DNS provider, real or fake.
import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import { text } from "node:stream/consumers";
import type { ResourceRecord } from "../../src/wire/index.js";
import { freePort, type Lab } from "./lab.js";
import type { Env } from "./process.js";

export const PROVIDER_ZONE = "example.com";

/** One atomic write. */
export interface Step {
  added: ResourceRecord[];
  removed: ResourceRecord[];
}

export interface Provider {
  /** The settings that mirror to it. With `port`, through a proxy on that port of loopback. */
  env(port?: number): Env;
  port: number;
  /** What it holds, read without the driver. */
  dump(): Promise<ResourceRecord[]>;
  /** Every write since it started. */
  history(): Promise<Step[]>;
  /** Refuses connections, and keeps its records for `start`. */
  stop(): Promise<unknown>;
  start(): Promise<unknown>;
  /** Accepts connections and answers nothing, until `thaw`. */
  freeze(): unknown;
  thaw(): unknown;
}

export interface HttpRequest {
  method: string;
  url: URL;
  headers: IncomingMessage["headers"];
  body: string;
}

export interface HttpReply {
  status: number;
  body?: string;
  headers?: Record<string, string>;
}

/** The HTTP side of a fake cloud. It listens on loopback, in the tests' own network namespace. */
export abstract class FakeCloud {
  port: number;
  /** "METHOD path?query" of each request that came. */
  readonly requests: string[] = [];
  /** Sees each request first. If it gives a reply, that is sent and the request is not carried out. */
  intercept: (request: HttpRequest) => HttpReply | void | Promise<HttpReply | void> = () => {};
  protected readonly steps: Step[] = [];
  private frozen: { until: Promise<void>; thaw: () => void } | undefined;
  private readonly server = createServer(async (incoming, response) => {
    const body = await text(incoming).catch(() => undefined);
    if (body === undefined) return;
    await this.frozen?.until;
    const { method, headers } = incoming;
    const request = { method, headers, body, url: new URL(incoming.url, `http://${headers.host}`) };
    this.requests.push(`${method} ${incoming.url}`);
    const reply = (await this.intercept(request)) || this.answer(request);
    response.writeHead(reply.status, reply.headers).end(reply.body);
  });

  protected abstract answer(request: HttpRequest): HttpReply;

  /** What the real one sends when it is asked too often. */
  abstract throttled(): HttpReply;

  async open(lab: Lab) {
    this.port = await freePort();
    await this.start();
    lab.defer(() => this.stop());
    return this;
  }

  async history() {
    return [...this.steps];
  }

  start() {
    return once(this.server.listen(this.port, "127.0.0.1"), "listening");
  }

  stop() {
    const closed = new Promise((resolve) => this.server.close(resolve));
    this.server.closeAllConnections();
    return closed;
  }

  freeze() {
    let thaw;
    this.frozen ??= { until: new Promise((resolve) => (thaw = resolve)), thaw };
  }

  thaw() {
    this.frozen?.thaw();
    this.frozen = undefined;
  }
}
