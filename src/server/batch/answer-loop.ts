import { type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { type ByteString, Name } from "../../wire/index.js";
import { Counters } from "../answer/counters.js";
import { type Client, Responder } from "../answer/responder.js";
import { Datagrams } from "./datagrams.js";
import { type Kernel, MSG_DONTWAIT, MSG_WAITFORONE, POLLIN } from "./kernel.js";
import { Signal, type WorkerMessage, type WorkerSetup } from "./protocol.js";
import { Replica, type Update } from "./replica.js";
import { WAKE_MS } from "./socket.js";

const BATCH = 64;
/** Past this many, queries for the main thread are dropped rather than queued. */
const MAX_HANDED_OFF = 1024;

/** A worker's whole life: wait for a batch, take in the zone's changes, answer, send. */
export class AnswerLoop implements Client {
  readonly isTcp = false;
  private readonly datagrams: Datagrams;
  private readonly replica: Replica;
  private readonly counters: Counters;
  private readonly responder: Responder;
  private readonly signals: Int32Array;
  /** The datagram being answered. */
  private index = 0;

  constructor(
    private readonly kernel: Kernel,
    private readonly setup: WorkerSetup,
    private readonly port: MessagePort,
  ) {
    this.datagrams = new Datagrams(kernel, BATCH);
    this.replica = new Replica(Name.fromWire(setup.apex));
    this.counters = new Counters(setup.counters);
    this.responder = new Responder(this.replica, {
      policy: setup.policy,
      counters: this.counters,
      nowMs: Date.now,
    });
    this.signals = new Int32Array(setup.signals);
  }

  run(): void {
    const { sockets } = this.setup;
    const [only] = sockets.length === 1 ? sockets : [];
    // struct pollfd: the descriptor, 16 bits of events wanted, 16 of events seen.
    const polled = Int32Array.from(sockets.flatMap((fd) => [fd, POLLIN]));
    this.catchUp();
    this.post("ready");
    while (Atomics.load(this.signals, Signal.STOP) === 0) {
      if (only !== undefined) {
        this.serve(only, MSG_WAITFORONE);
      } else if (this.kernel.poll(polled, sockets.length, WAKE_MS) > 0) {
        sockets.forEach(
          (fd, at) => (polled[2 * at + 1] ?? 0) >> 16 && this.serve(fd, MSG_DONTWAIT),
        );
      } else {
        this.catchUp();
      }
    }
  }

  address(): ByteString {
    return this.datagrams.clientAddress(this.index);
  }

  private serve(fd: number, flags: number): void {
    const { datagrams, responder } = this;
    const { bytes } = datagrams;
    const count = datagrams.receive(fd, flags);
    this.catchUp();
    let unsent = 0;
    for (let index = 0; index < count; index++) {
      this.index = index;
      const start = datagrams.start(index);
      const length = responder.respond(
        bytes,
        start,
        start + datagrams.length(index),
        this,
        bytes,
        start,
      );
      if (length > 0) {
        datagrams.setReply(index, length);
        continue;
      }
      if (length < 0) this.handOff(length, fd);
      datagrams.send(fd, unsent, index);
      unsent = index + 1;
    }
    datagrams.send(fd, unsent, count);
    for (let index = 0; index < count; index++) datagrams.reset(index);
  }

  private catchUp(): void {
    if (Atomics.load(this.signals, Signal.UPDATES) === 0) return;
    Atomics.store(this.signals, Signal.UPDATES, 0);
    for (let next = receiveMessageOnPort(this.port); next; next = receiveMessageOnPort(this.port)) {
      this.replica.apply(next.message as Update);
    }
  }

  private handOff(code: number, fd: number): void {
    const { datagrams, index, signals } = this;
    if (Atomics.load(signals, Signal.HANDED_OFF) >= MAX_HANDED_OFF)
      return this.counters.countDrop("overload");
    Atomics.add(signals, Signal.HANDED_OFF, 1);
    const start = datagrams.start(index);
    const packet = new Uint8Array(datagrams.bytes.subarray(start, start + datagrams.length(index)));
    this.post({
      code,
      packet,
      fd,
      client: datagrams.client(index),
      path: datagrams.returnPath(index),
    });
  }

  private post(message: WorkerMessage): void {
    this.port.postMessage(message);
  }
}
