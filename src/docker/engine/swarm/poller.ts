import { type Clock, sleep } from "../../../platform/clock.js";
import { messageOf } from "../../../platform/errors.js";
import type { Problem } from "../../../platform/problem.js";
import type { Container } from "../../container.js";
import type { PublishedContainers } from "../../records/published-containers.js";
import type { Engine } from "../connection.js";
import { callProblem } from "../failures.js";
import { isForbidden, statusOf } from "../http.js";
import type { Cluster, KnownTask } from "./cluster.js";
import {
  type SwarmService,
  type SwarmTask,
  toNodeAddress,
  toRunningTask,
  toService,
} from "./replies.js";
import { showsSwarm } from "./signs.js";
import { needsNodeAddress, taskContainer, templateContainer } from "./tasks.js";

/** The time between full polls, for up to POLL_SIZE tasks or services. Each further one adds to it. */
const POLL_MS = 3000;
const POLL_SIZE = 1000;
const POLL_MS_EACH = 5;
/** The least time between two polls, however many events ask for one. */
const PAUSE_MS = 100;
/** Keeps a URL short enough for a proxy, and a reply small enough to parse without a stall. */
const SERVICES_PER_CALL = 20;
/** A manager also says that it is none while its engine stops or starts, which takes less than this. */
const DEMOTION_MS = 20_000;
const MAX_RETRIES = 3;

type Role = "manager" | "worker" | "none";

export interface PollerOptions {
  readonly engine: Engine;
  readonly cluster: Cluster;
  readonly published: PublishedContainers;
  /** Inspects one of this node's containers again, and publishes the result. */
  readonly readLocal: (containerId: string) => Promise<void>;
  readonly onPolled: () => void;
  /** Whether the machine has just booted, and containers may still start. */
  readonly isAfterBoot?: () => boolean;
  readonly clock: Clock;
  readonly closed: AbortSignal;
}

/**
 * On a Swarm manager, publishes the tasks of labelled services on every node.
 *
 * Tasks on other nodes send no events to this one, so they are polled. A task of this node is also
 * a container, whose events are quicker, so the poller only asks for it to be inspected again. An
 * engine that is no manager is not polled, but only asked again on `refresh`.
 */
export class SwarmPoller {
  private role: Role = "none";
  private failure: unknown;
  private deniedSince: number | undefined;
  private nextFullPoll = 0;
  private wake = new AbortController();
  /** Services whose tasks the next poll must list, even if it is not a full one. */
  private readonly staleServices = new Set<string>();
  private needsFullPoll = false;
  private waiting: (() => void)[] = [];

  constructor(private readonly options: PollerOptions) {}

  /** A few words for the description of the engine. */
  get summary(): string | undefined {
    if (isForbidden(this.failure) && this.role === "none")
      return "any Swarm services hidden by a proxy";
    return this.role === "none" ? undefined : `Swarm ${this.role}`;
  }

  /** Whether the last poll failed in a way that may pass. */
  get isFailing(): boolean {
    return this.failure !== undefined && !isForbidden(this.failure);
  }

  get problems(): Problem[] {
    const { engine, cluster } = this.options;
    const missing =
      "labels under deploy, ports of the routing mesh and other nodes' tasks are not published";
    if (this.role === "worker") {
      return [
        {
          severity: "warning",
          reason: `this node is a Swarm worker, so ${missing}`,
          fix: "run ddnssd on a manager",
        },
      ];
    }
    if (this.failure === undefined) return [];
    if (cluster.services && this.isDenied) {
      return [
        {
          severity: "error",
          reason: `the Swarm's records go within ${DEMOTION_MS / 1000} s, unless this node is a manager again by then: Docker at ${engine.address.url}: ${messageOf(this.failure)}`,
          fix: "none, if Docker is restarting or the node was meant to leave; otherwise run ddnssd on a manager",
        },
      ];
    }
    if (cluster.services) {
      return [
        callProblem(
          engine.address,
          this.failure,
          "error",
          "cannot read the Swarm, so changes to services and on other nodes are not seen",
        ),
      ];
    }
    // A manager that is starting fails for a while, and the daemon says by itself that it waits.
    if (cluster.isAwaited) return [];
    // With no sign of a Swarm, a proxy that hides it is as it should be.
    if (isForbidden(this.failure) && cluster.localNodeId === undefined) return [];
    return [
      callProblem(engine.address, this.failure, "warning", `cannot read the Swarm, so ${missing}`),
    ];
  }

  /** Whether the last poll failed because the engine says that it is no manager. */
  private get isDenied(): boolean {
    // A list of tasks also gets 404 for a service that has just been removed.
    const mayBeAboutService = statusOf(this.failure) === 404 && this.deniedSince === undefined;
    return roleIn(this.failure) !== undefined && !mayBeAboutService;
  }

  /** Resolves when the connection has closed. */
  async run(): Promise<void> {
    const { cluster, clock, closed, onPolled } = this.options;
    closed.addEventListener("abort", () => this.wake.abort());
    while (!closed.aborted) {
      const { signal } = (this.wake = new AbortController());
      const served = this.waiting;
      this.waiting = [];
      await this.poll();
      for (const resolve of served) resolve();
      if (closed.aborted) return;
      onPolled();
      await sleep(clock, PAUSE_MS, closed);
      const isPolled = cluster.services !== undefined || this.isFailing;
      await sleep(clock, isPolled ? this.nextFullPoll - clock.elapsed() : Infinity, signal);
    }
  }

  /**
   * Lists the services now, with the tasks of those that have changed and of `serviceId`. Resolves
   * when a poll that began after this call has ended.
   */
  refresh(serviceId?: string): Promise<void> {
    if (serviceId !== undefined) this.staleServices.add(serviceId);
    this.wake.abort();
    return new Promise((resolve) => this.waiting.push(resolve));
  }

  /** Makes the next poll publish every task again, as it must after a change of options. */
  invalidate(): void {
    const { tasks } = this.options.cluster;
    for (const [id, task] of tasks) tasks.set(id, { ...task, revision: "" });
    this.needsFullPoll = true;
  }

  /** Never rejects: after a failure the records stay, and `problems` says why. */
  private async poll(retries = MAX_RETRIES): Promise<void> {
    const { cluster, clock } = this.options;
    const isFull = this.needsFullPoll || clock.elapsed() >= this.nextFullPoll;
    const stale = new Set(this.staleServices);
    this.staleServices.clear();
    this.needsFullPoll = false;
    try {
      const before = cluster.services;
      cluster.services = await this.listServices();
      const isStale = (id: string): boolean =>
        isFull || stale.has(id) || before?.get(id)?.version !== cluster.services?.get(id)?.version;
      await this.updateTasks(isStale);
      this.failure = undefined;
    } catch (error) {
      this.needsFullPoll = true;
      // A service that is removed between the two calls makes the engine refuse the second.
      if (retries > 0 && /service \S+ not found/.test(messageOf(error)))
        return this.poll(retries - 1);
      this.failure = error;
    }
    if (!this.isFailing) cluster.isAwaited = false;
    const size = Math.max(cluster.tasks.size, cluster.services?.size ?? 0, POLL_SIZE);
    if (isFull) this.nextFullPoll = clock.elapsed() + POLL_MS + (size - POLL_SIZE) * POLL_MS_EACH;
  }

  /** Undefined if the engine is no manager. */
  private async listServices(): Promise<Map<string, SwarmService> | undefined> {
    const { engine, cluster, clock, closed } = this.options;
    if (engine.isPodman) return undefined;
    try {
      const services = await engine.list("/services", toService);
      [this.role, this.deniedSince] = ["manager", undefined];
      return new Map(services.map((service) => [service.id, service]));
    } catch (error) {
      const role = roleIn(error);
      if (role === undefined) throw error;
      this.deniedSince ??= clock.elapsed();
      const isInDoubt = clock.elapsed() - this.deniedSince < DEMOTION_MS;
      if (isInDoubt && cluster.services) throw error;
      const mayBeStarting = cluster.isAwaited && role === "none" && statusOf(error) === 503;
      if (isInDoubt && mayBeStarting && (await showsSwarm(engine, clock, closed))) throw error;
      this.role = role;
      return undefined;
    }
  }

  /** `isStale` tells the services whose tasks are to be listed. */
  private async updateTasks(isStale: (serviceId: string) => boolean): Promise<void> {
    const { cluster, published, readLocal, closed } = this.options;
    const ended = new Set<string>();
    for (const [id, { serviceId }] of cluster.tasks) if (isStale(serviceId)) ended.add(id);
    const changed: [KnownTask, Container][] = [];
    for await (const task of this.listTasks(isStale)) {
      const { serviceId, nodeId, containerId } = task;
      const service = cluster.services?.get(serviceId);
      if (!service) continue;
      const nodeAddress = cluster.nodeAddresses.get(nodeId);
      const revision = [task.version, service.version, nodeAddress].join();
      if (cluster.tasks.get(containerId)?.revision !== revision) {
        const container = taskContainer(task, service, nodeAddress);
        if (!published.isPublishable(container)) continue;
        changed.push([{ serviceId, serviceVersion: service.version, nodeId, revision }, container]);
      }
      ended.delete(containerId);
    }

    // What is new comes before what has ended, so that a rolling update never empties an instance.
    const local = changed.filter(([{ nodeId }]) => nodeId === cluster.localNodeId);
    await Promise.all(local.map(([, { id }]) => readLocal(id)));
    closed.throwIfAborted();
    for (const [task, container] of changed) {
      cluster.tasks.set(container.id, task);
      if (cluster.isRemote(container.id)) published.observe(container);
    }
    const awaited = this.servicesAwaited(ended);
    for (const id of ended) {
      const isRemote = cluster.isRemote(id);
      if (isRemote && awaited.has(cluster.tasks.get(id)?.serviceId ?? "")) continue;
      cluster.tasks.delete(id);
      if (isRemote) published.remove(id);
      else void readLocal(id);
    }
  }

  /**
   * After a power loss, a manager lists a node's dead tasks as running until that node is back, and
   * replaces them some seconds later. So after a boot, a service that nobody has changed keeps its
   * last tasks until it has a new one.
   */
  private servicesAwaited(ended: ReadonlySet<string>): Set<string> {
    const { cluster, isAfterBoot } = this.options;
    const awaited = new Set<string>();
    if (ended.size === 0 || !isAfterBoot?.()) return awaited;
    for (const { serviceId, serviceVersion } of cluster.tasks.values())
      if (cluster.services?.get(serviceId)?.version === serviceVersion) awaited.add(serviceId);
    for (const [id, { serviceId }] of cluster.tasks) if (!ended.has(id)) awaited.delete(serviceId);
    return awaited;
  }

  /** Also brings the nodes' addresses up to date, before the first task that needs one. */
  private async *listTasks(isStale: (serviceId: string) => boolean): AsyncGenerator<SwarmTask> {
    const { engine, cluster, published } = this.options;
    // A service that has lost its labels is listed until the tasks that still have them are gone.
    const withTasks = new Set([...cluster.tasks.values()].map(({ serviceId }) => serviceId));
    const ids = [...(cluster.services?.values() ?? [])]
      .filter(({ id }) => isStale(id))
      .filter(
        (service) =>
          withTasks.has(service.id) || published.isPublishable(templateContainer(service)),
      )
      .map(({ id }) => id);
    let hasListedNodes = false;
    while (ids.length > 0) {
      const service = ids.splice(0, SERVICES_PER_CALL);
      const filters = JSON.stringify({ service, "desired-state": ["running"] });
      const tasks = (await engine.list("/tasks", toRunningTask, { filters })).filter(
        (task) => task !== undefined,
      );
      if (!hasListedNodes && tasks.some(needsNodeAddress)) {
        cluster.nodeAddresses = new Map(await engine.list("/nodes", toNodeAddress));
        hasListedNodes = true;
      }
      yield* tasks;
    }
  }
}

/** The engine answers 503 both when it is no manager and when it is a failing one: the words tell. */
function roleIn(error: unknown): Role | undefined {
  if (statusOf(error) === 404) return "none";
  if (statusOf(error) !== 503) return undefined;
  const message = messageOf(error);
  return /worker nodes/i.test(message)
    ? "worker"
    : /swarm init/i.test(message)
      ? "none"
      : undefined;
}
