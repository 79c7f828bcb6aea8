import { randomBytes } from "node:crypto";
import { setMaxListeners } from "node:events";
import type { Logger } from "pino";
import type { Clock } from "../platform/clock.js";
import { messageOf, UserError } from "../platform/errors.js";
import { ProblemTopic } from "../platform/problem-board.js";
import { variableOf } from "../platform/setting.js";
import { Binder } from "../transport/binder.js";
import type { Endpoint } from "../transport/endpoint.js";
import { MAX_MESSAGE_BYTES, parseAddress, typeName } from "../wire/index.js";
import { Catalog } from "../zone/catalog.js";
import type { Zone } from "../zone/zone.js";
import { QueryCounters } from "./answer/counters.js";
import type { ForwardedReply } from "./forward/forwarded-answer.js";
import type { QueryLog } from "./answer/query-log.js";
import { newRateTable } from "./answer/rate-limit.js";
import {
  type ForwardingPolicy,
  type ResponderPolicy,
  QueryResponder,
} from "./answer/query-responder.js";
import { type HandOffKind, QuerySlot } from "./answer/query-slot.js";
import type { AskLan } from "./forward/local-names.js";
import { BatchUdp } from "./listen/batch/batch-udp.js";
import { trySyscalls } from "./listen/batch/socket.js";
import { loadSyscalls, type Syscalls } from "./listen/batch/syscalls.js";
import { Dispatcher } from "./dispatcher.js";
import type { DnsListener, ListenerContext } from "./listen/listener.js";
import { PortableUdp } from "./listen/portable-udp.js";
import { TcpListener } from "./listen/tcp.js";
import { RefusalLog } from "./refusal-log.js";
import type { DnsRequest, LocalAnswer, RequestHandler } from "./request.js";
import { MAX_TCP_CONNECTIONS } from "./socket-budget.js";

export interface ListenOptions {
  readonly endpoints: readonly Endpoint[];
  readonly engine: "auto" | "batch" | "portable";
  readonly workers: number;
  /** UDP replies a second to each client network, or 0 for no limit. */
  readonly rateLimit: number;
  readonly maxTcpConnections?: number;
  readonly isInFleet?: boolean;
  /** The host's addresses on other networks. A client that asks at one is given that one. */
  readonly otherAddresses?: readonly string[];
}

/** The DNS server. Add zones to its catalog and give it handlers, and then let it listen. */
export class DnsServer {
  readonly catalog: Catalog;
  /** The counters of each thread. */
  readonly counters: QueryCounters[];
  /** How the forwarder asks the LAN, once mDNS has started. */
  askLan: AskLan | undefined;
  /** It can be set until the server listens. */
  queryLog: QueryLog | undefined;
  /** The daemon asks itself for a name that begins with this, which is not counted or logged. */
  readonly probeLabel = randomBytes(6).toString("hex");
  private readonly ownCounters = new QueryCounters();
  private readonly handlers = new Map<HandOffKind, RequestHandler>();
  private forwarding: ForwardingPolicy | undefined;
  private mainResponder: QueryResponder | undefined;
  private context: ListenerContext | undefined;
  private readonly scratch = Buffer.allocUnsafe(MAX_MESSAGE_BYTES);
  private readonly secret = randomBytes(20);
  private readonly listeners: DnsListener[] = [];
  private readonly binders: Binder[] = [];
  private readonly whenListening: (() => void)[] = [];
  private readonly closing = new AbortController();

  constructor(
    private readonly zone: Zone,
    private readonly clock: Clock,
    private readonly log: Logger,
    /** Holds the endpoints that are still waited for. */
    private readonly problems = new ProblemTopic(log),
  ) {
    this.catalog = new Catalog(zone);
    this.counters = [this.ownCounters];
    setMaxListeners(0, this.closing.signal);
  }

  /** Without a handler, a request is refused, and an update gets NOTIMP. */
  handle(kind: Exclude<HandOffKind, "forward">, handler: RequestHandler): void {
    this.handlers.set(kind, handler);
  }

  forwardWith(policy: ForwardingPolicy, handler: RequestHandler): void {
    this.forwarding = policy;
    this.handlers.set("forward", handler);
  }

  /** Runs `action` once the first endpoint is being served. */
  onListening(action: () => void): void {
    this.whenListening.push(action);
  }

  readonly answerLocally: LocalAnswer = (request, reserve = 0) =>
    this.writeReply(request, (responder, slot) => responder.answerLocally(slot, reserve));

  /** Makes a resolver's reply into the reply to a request. */
  relay(request: DnsRequest, forwarded: ForwardedReply): Buffer {
    return this.writeReply(request, (responder, slot) => responder.relay(slot, forwarded));
  }

  /** Gives the name of the UDP engine in use, or undefined if there are no endpoints. */
  async listen(options: ListenOptions): Promise<"batch" | "portable" | undefined> {
    const { clock, log, ownCounters: counters } = this;
    const policy = this.policy(options);
    const context: ListenerContext = {
      responder: (this.mainResponder = this.newResponder(policy)),
      dispatcher: new Dispatcher(
        this.handlers,
        counters,
        log,
        new RefusalLog(log, clock),
        this.queryLog,
      ),
      signal: this.closing.signal,
      counters,
      clock,
      log,
    };
    this.context = context;
    if (options.endpoints.length === 0) return undefined;
    const batch = await this.batchEngine(options, policy, context);
    // TCP goes first: unlike the UDP sockets, it never shares a port, so it finds a second daemon.
    const tcp = new TcpListener(context, options.maxTcpConnections ?? MAX_TCP_CONNECTIONS);
    await this.bind(
      [tcp, batch ?? new PortableUdp(context, options.otherAddresses)],
      options.endpoints,
      variableOf("listen"),
    );
    return batch ? "batch" : "portable";
  }

  /** Adds another transport, after `listen`. `setting` is the variable that gave the endpoints. */
  async listenWith(
    create: (context: ListenerContext) => DnsListener,
    endpoints: readonly Endpoint[],
    setting: string,
  ): Promise<void> {
    if (!this.context) throw new Error("the server does not listen yet");
    await this.bind([create(this.context)], endpoints, setting);
  }

  /** Whether the machine still lacks the address of one of the endpoints that it was given. */
  isWaitingFor(endpoint: Endpoint): boolean {
    return this.binders.some((binder) => binder.isWaitingFor(endpoint));
  }

  /** Why a transport or an endpoint does not answer at present, if one does not. */
  get failure(): string | undefined {
    return this.listeners.find(({ failure }) => failure)?.failure ?? this.problems.all()[0]?.reason;
  }

  async close(): Promise<void> {
    this.closing.abort();
    await Promise.all(this.listeners.map((listener) => listener.close()));
  }

  private async bind(
    listeners: readonly DnsListener[],
    endpoints: readonly Endpoint[],
    setting: string,
  ): Promise<void> {
    const { clock, log, problems, closing } = this;
    const binder = new Binder({ clock, log, problems, signal: closing.signal, setting });
    this.binders.push(binder);
    this.listeners.push(...listeners);
    for (const listener of listeners) {
      for (const endpoint of endpoints) await binder.bind(listener, endpoint);
      await listener.start?.();
    }
    const announce = (): void => this.whenListening.splice(0).forEach((action) => action());
    if (!endpoints.every((endpoint) => binder.isWaitingFor(endpoint))) announce();
    void binder.retry(announce);
  }

  private writeReply(
    { packet, transport, client, serverAddress }: DnsRequest,
    write: (responder: QueryResponder, slot: QuerySlot) => void,
  ): Buffer {
    const slot = QuerySlot.forClient(transport, client.address, serverAddress)
      .setQuery(packet)
      .setReplyPlace(this.scratch);
    write((this.mainResponder ??= this.newResponder(this.policy({ rateLimit: 0 }))), slot);
    return Buffer.from(slot.reply());
  }

  private async batchEngine(
    { engine, workers }: ListenOptions,
    policy: ResponderPolicy,
    context: ListenerContext,
  ): Promise<DnsListener | undefined> {
    if (engine === "portable") return undefined;
    const syscalls = await workingSyscalls().catch((error: unknown) => {
      const reason = `the batch UDP engine cannot run here: ${messageOf(error)}`;
      if (engine === "batch")
        throw new UserError(`${reason}. Set ${variableOf("udpEngine")} to auto or portable.`, 2);
      this.log.info(`${reason}; using the portable one`);
    });
    if (!syscalls) return undefined;
    const counters = Array.from({ length: workers }, () => new QueryCounters());
    this.counters.push(...counters);
    return new BatchUdp(
      { syscalls, zone: this.zone, catalog: this.catalog, policy, counters },
      context,
    );
  }

  private policy({
    rateLimit: perSecond,
    isInFleet = false,
    otherAddresses = [],
  }: Pick<ListenOptions, "rateLimit" | "isInFleet" | "otherAddresses">): ResponderPolicy {
    return {
      secret: this.secret,
      isInFleet,
      otherAddresses: otherAddresses.map(parseAddress),
      rateLimit: perSecond > 0 ? { perSecond, table: newRateTable() } : undefined,
      forwarding: this.forwarding,
      queryLog: this.queryLog?.memory,
      probeLabel: this.probeLabel,
      takesUpdates: this.handlers.has("update"),
    };
  }

  private newResponder(policy: ResponderPolicy): QueryResponder {
    return new QueryResponder(this.catalog, {
      policy,
      counters: this.ownCounters,
      nowMs: () => this.clock.now(),
      onTooLarge: (name, type) =>
        this.log.warn(`${name.toString()} ${typeName(type)} does not fit in 64 KB, so it was cut`),
    });
  }
}

async function workingSyscalls(): Promise<Syscalls> {
  const syscalls = await loadSyscalls();
  trySyscalls(syscalls);
  return syscalls;
}
