import type { Logger } from "pino";
import type { Clock } from "../../platform/clock.js";
import type { Endpoint } from "../../transport/endpoint.js";
import type { Counters } from "../answer/counters.js";
import type { Responder } from "../answer/responder.js";
import type { Dispatcher } from "../dispatcher.js";

/** Holds a burst of UDP queries through a pause. The kernel caps it at net.core.rmem_max. */
export const RECEIVE_BUFFER_BYTES = 4 * 1024 * 1024;

/** A transport or engine, on any number of endpoints. */
export interface Listener {
  /** Rejects with the system's error. */
  listen(endpoint: Endpoint): Promise<void>;
  /** Called once, when every endpoint is bound. */
  start?(): Promise<void>;
  close(): Promise<void>;
}

/** What the main thread answers with. */
export interface Services {
  readonly responder: Responder;
  readonly dispatcher: Dispatcher;
  readonly counters: Counters;
  readonly clock: Clock;
  readonly log: Logger;
  /** Aborts when the server closes. */
  readonly signal: AbortSignal;
}
