// What the main thread and a worker say to each other.
import type { Endpoint } from "../../transport/endpoint.js";
import type { ByteString } from "../../wire/index.js";
import type { Policy } from "../answer/responder.js";
import type { ReturnPath } from "./datagrams.js";

/** Words of shared memory, since a worker never returns to its event loop to hear messages. */
export const Signal = {
  /** Not 0 when Updates wait on the port. */
  UPDATES: 0,
  STOP: 1,
  /** Queries handed off that the main thread has not yet taken. */
  HANDED_OFF: 2,
} as const;

export const SIGNAL_BYTES = 4 * Object.keys(Signal).length;

export interface WorkerSetup {
  readonly apex: ByteString;
  readonly sockets: readonly number[];
  readonly policy: Policy;
  readonly counters: SharedArrayBuffer;
  readonly signals: SharedArrayBuffer;
}

export interface HandedOff {
  /** What the responder gave. */
  readonly code: number;
  readonly packet: Uint8Array;
  readonly client: Endpoint;
  readonly fd: number;
  readonly path: ReturnPath;
}

export type WorkerMessage = "ready" | HandedOff;
