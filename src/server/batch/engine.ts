import { sleep } from "../../platform/clock.js";
import type { Endpoint } from "../../transport/endpoint.js";
import type { Zone } from "../../zone/zone.js";
import type { Counters } from "../answer/counters.js";
import type { Policy } from "../answer/responder.js";
import type { Listener, Services } from "../listen/listener.js";
import { Datagrams } from "./datagrams.js";
import { type Kernel, SHUT_RD } from "./kernel.js";
import type { HandedOff } from "./protocol.js";
import { openSocket } from "./socket.js";
import { Thread } from "./thread.js";

/** The least time between two starts of a worker, so that one that keeps dying does not spin. */
const RESTART_MS = 1000;

export interface BatchOptions {
  readonly kernel: Kernel;
  readonly zone: Zone;
  readonly policy: Policy;
  /** One for each worker. */
  readonly counters: readonly Counters[];
}

/** A worker's place. Its sockets outlive it, so queries wait in them while it is replaced. */
interface Post {
  readonly counters: Counters;
  readonly sockets: number[];
  thread?: Thread;
}

/** UDP on worker threads that read and write many datagrams with each system call. */
export class BatchUdp implements Listener {
  private readonly posts: Post[];
  private readonly outbox: Datagrams;

  constructor(
    private readonly options: BatchOptions,
    private readonly services: Services,
  ) {
    this.posts = options.counters.map((counters) => ({ counters, sockets: [] }));
    this.outbox = new Datagrams(options.kernel, 1);
  }

  listen(endpoint: Endpoint): Promise<void> {
    return new Promise((resolve) => {
      for (const { sockets } of this.posts)
        sockets.push(openSocket(this.options.kernel, endpoint, this.posts.length > 1));
      resolve();
    });
  }

  async start(): Promise<void> {
    await Promise.all(this.posts.map((post) => this.staff(post).ready));
  }

  async close(): Promise<void> {
    const { kernel } = this.options;
    await Promise.all(
      this.posts.map(async ({ thread, sockets }) => {
        thread?.stop();
        // This wakes a thread that is blocked on the socket.
        for (const fd of sockets) kernel.shutdown(fd, SHUT_RD);
        await thread?.ended;
        for (const fd of sockets) kernel.close(fd);
      }),
    );
  }

  private staff(post: Post): Thread {
    const { zone, policy } = this.options;
    const { clock, log, signal } = this.services;
    const setup = { policy, sockets: post.sockets, counters: post.counters.memory };
    const thread = (post.thread = new Thread(zone, setup, (query) => this.dispatch(query)));
    const startedAt = clock.elapsed();
    void thread.ended.then(async (error) => {
      if (signal.aborted) return;
      log.error({ err: error }, "a UDP worker died; starting another");
      await sleep(clock, startedAt + RESTART_MS - clock.elapsed(), signal);
      // If the new one fails to start, its own end reports that.
      if (!signal.aborted) this.staff(post).ready.catch(() => undefined);
    });
    return thread;
  }

  private dispatch({ code, packet, client, fd, path }: HandedOff): void {
    const { dispatcher, signal } = this.services;
    const request = { packet: Buffer.from(packet), transport: "udp", client, signal } as const;
    dispatcher.replyOnce(code, request, (reply) => this.outbox.sendLater(fd, path, reply));
  }
}
