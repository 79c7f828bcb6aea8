// Polls Traefik's API, and keeps the names of its routes in the zone.
import { type Clock, sleep } from "../../platform/clock.js";
import type { Health } from "../../platform/health.js";
import type { Problem } from "../../platform/problem.js";
import { runInTurns } from "../../platform/steps.js";
import { replaceClaims } from "../../zone/claim-stages.js";
import type { Zone } from "../../zone/zone.js";
import { conflictProblems } from "../records/conflict-problems.js";
import type { PublishingOptions } from "../records/options.js";
import { TRAEFIK_SOURCE } from "../source.js";
import { type Router, TraefikApi, TraefikError } from "./api.js";
import type { ContainerRouters } from "./container-routers.js";
import { RouteList } from "./route-list.js";
import { notMirrored, type RouterOwners, type Routes, routesOf } from "./routes.js";

/** Traefik itself takes 2 s or more to load a change, and a new route should show within 5 s. */
const POLL_MS = 1500;
/** Traefik hears of a container when ddnssd does, and needs a moment to route it. */
const AFTER_CHANGE_MS = 400;
/** A younger Traefik may not have loaded all its providers. */
const STARTING_MS = 3000;
const NO_OWNERS: RouterOwners = new Map();

export interface FollowerOptions {
  readonly url: URL;
  readonly zone: Zone;
  /** Undefined if Docker is off. */
  readonly containers: ContainerRouters | undefined;
  /** Gives the same object for as long as nothing in it changes. */
  readonly publishing: () => PublishingOptions;
  readonly clock: Clock;
}

interface Reading {
  readonly routers: readonly Router[];
  readonly owners: RouterOwners;
  readonly options: PublishingOptions;
  readonly routes: Routes;
}

export class TraefikFollower {
  /** The ID of its contribution. */
  readonly id: string;
  private readonly stopping = new AbortController();
  private readonly api: TraefikApi;
  private readonly list = new RouteList();
  private last: Reading | undefined;
  private failure: TraefikError | undefined;
  private wake = new AbortController();

  constructor(private readonly options: FollowerOptions) {
    this.api = new TraefikApi(options.url, options.clock, this.stopping.signal);
    this.id = `${options.publishing().host.firstLabel}/traefik`;
  }

  get problems(): readonly Problem[] {
    const { failure, last, list } = this;
    const standing = [...list.problems, ...this.lostNames(), ...this.unmirroredNames()];
    if (!failure) return standing;
    const reason = failure.fault.reason + (last ? ", so its last names stay" : "");
    return [{ ...failure.fault, severity: last ? "warning" : "error", reason }, ...standing];
  }

  /** The rules that Traefik did not route in the last reading, however briefly. */
  get unrouted(): readonly Problem[] {
    return this.last?.routes.unrouted ?? [];
  }

  get health(): Health {
    const { failure, last, api } = this;
    if (failure) return { part: "traefik", state: "failing", detail: failure.message };
    if (!last) return { part: "traefik", state: "starting", detail: api.url };
    const detail = `${api.url}, ${last.routers.length} routers, ${this.list.claims.length} names`;
    return { part: "traefik", state: "ok", detail };
  }

  /** Polls until `stop`, and calls back after each poll. */
  async run(onPolled: () => void): Promise<void> {
    const { zone, containers, clock } = this.options;
    const { signal } = this.stopping;
    const unwatch = containers?.watch(() => this.pollSoon());
    while (!signal.aborted) {
      this.wake = new AbortController();
      // Traefik is asked for its age first, so that the reading which follows is the whole.
      const isAwaited = zone.pending.all.includes(TRAEFIK_SOURCE);
      const isStarting = isAwaited && (await this.isStarting());
      if ((await this.poll()) && isAwaited && !isStarting) zone.markListed(TRAEFIK_SOURCE);
      if (signal.aborted) break;
      onPolled();
      if (!isStarting) await sleep(clock, POLL_MS - AFTER_CHANGE_MS, this.wake.signal);
      await sleep(clock, AFTER_CHANGE_MS, signal);
    }
    unwatch?.();
  }

  /** For a command that runs and ends. Says whether the zone has all of Traefik's names. */
  async listOnce(): Promise<boolean> {
    const { zone, clock } = this.options;
    if (await this.isStarting()) await sleep(clock, STARTING_MS, this.stopping.signal);
    const isRead = await this.poll();
    if (isRead) zone.markListed(TRAEFIK_SOURCE);
    return isRead;
  }

  /** Reads the API once, and says whether the zone now has its names. */
  async poll(): Promise<boolean> {
    const { zone, containers, clock } = this.options;
    let routers: readonly Router[];
    try {
      routers = await this.api.routers();
      this.failure = undefined;
    } catch (error) {
      if (!(error instanceof TraefikError)) throw error;
      this.failure = error;
      this.list.noteFailure();
      await this.followOptions();
      return false;
    }
    if (containers?.isListed === false) return false;
    this.last = await this.interpret(routers);
    if (this.stopping.signal.aborted) return false;
    if (containers) containers.namesByRouter = this.last.routes.namesByRouter;
    this.list.update(this.last.routes, clock.elapsed());
    await runInTurns(replaceClaims(zone, this.id, this.list.claims));
    return true;
  }

  pollSoon(): void {
    this.wake.abort();
  }

  stop(): void {
    this.stopping.abort();
    this.wake.abort();
  }

  /** The last names stay while the API fails, and the host's address may change meanwhile. */
  private async followOptions(): Promise<void> {
    const { zone, publishing } = this.options;
    if (!this.last || this.last.options === publishing()) return;
    this.last = await this.interpret(this.last.routers);
    this.list.put(this.last.routes.claims);
    await runInTurns(replaceClaims(zone, this.id, this.list.claims));
  }

  private async isStarting(): Promise<boolean> {
    return Math.abs((await this.api.age()) ?? Infinity) < STARTING_MS;
  }

  /** A file may take a route's name on purpose, and often gives the proxy's own address. */
  private lostNames(): Problem[] {
    const { zone } = this.options;
    const contribution = zone.contribution(this.id);
    if (!contribution) return [];
    return (contribution.claims ?? []).flatMap((claim) => {
      const router = this.last?.routes.givenBy.get(claim.name.key);
      if (!router || claim.records.some((record) => !zone.conflictOf(contribution, record)))
        return [];
      return conflictProblems({ ...contribution, claims: [claim] }, zone).map(
        (problem): Problem => ({
          ...problem,
          severity: "warning",
          subject: `${router}: ${problem.subject}`,
        }),
      );
    });
  }

  /** `dnssd.names`, or another container's rule, may give a mirror the name all the same. */
  private unmirroredNames(): Problem[] {
    const { names } = this.options.zone;
    return (this.last?.routes.meantForMirror ?? [])
      .filter(({ name }) => names.holdersOf(name).some(({ source }) => source === "proxy route"))
      .map(notMirrored);
  }

  /** Most readings are the same as the last, and need no work. */
  private async interpret(routers: readonly Router[]): Promise<Reading> {
    const { last } = this;
    const owners = this.options.containers?.current() ?? NO_OWNERS;
    const options = this.options.publishing();
    if (last?.routers === routers && last.owners === owners && last.options === options)
      return last;
    return {
      routers,
      owners,
      options,
      routes: await runInTurns(routesOf(routers, owners, options)),
    };
  }
}
