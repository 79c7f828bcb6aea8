// Which of Traefik's routers belong to which container. The API does not say, but their names do.
import type { Cancel, Clock } from "../../platform/clock.js";
import type { Name } from "../../wire/index.js";
import { COMPOSE_PROJECT, COMPOSE_SERVICE, type Container, hasEnded } from "../container.js";
import { readLabels } from "../labels/dialects.js";
import { staysRouted, traefik } from "../labels/traefik.js";
import type { Router } from "./api.js";

/** Traefik lists a router for a few seconds after its container has gone. */
const HIDDEN_AFTERLIFE_MS = 10_000;
const ROUTER_KEY = /^traefik\.(?:http|tcp)\.routers\.([^.]+)\./i;

/** What a labelled container says about its routers. */
export interface RouterOwner {
  readonly container: string;
  /** In lower case. */
  readonly routers: readonly string[];
  /** By router: the labels whose rules give names, and which Traefik should be routing by now. */
  readonly ruleLabels: ReadonlyMap<string, string>;
  readonly isHidden: boolean;
  /** It has `dnssd.mirror=true`, and no `dnssd.names` that this could be meant for. */
  readonly asksForMirror: boolean;
  /** From `dnssd.target`, where no `dnssd.names` uses that. */
  readonly target: readonly string[] | undefined;
}

export class ContainerRouters {
  /** Until then, a hidden container's routers cannot be told from the others. */
  isListed = false;
  /** From the last reading of the API: see `Routes`. */
  namesByRouter: ReadonlyMap<string, readonly Name[]> = new Map();
  private readonly owners = new Map<string, RouterOwner>();
  /** When each hidden container that has gone is forgotten, by ID. */
  private readonly expiries = new Map<string, number>();
  private index: Map<string, RouterOwner[]> | undefined;
  private readonly listeners = new Set<() => void>();

  constructor(private readonly clock: Clock) {}

  /** Calls back when any container has changed, labelled or not. */
  watch(listener: () => void): Cancel {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  markListed(): void {
    if (this.isListed) return;
    this.isListed = true;
    this.changed();
  }

  observe(container: Container): void {
    if (hasEnded(container) && !staysRouted(container)) return this.remove(container.id);
    this.owners.set(container.id, ownerOf(container));
    this.expiries.delete(container.id);
    this.changed();
  }

  remove(id: string): void {
    if (!this.owners.get(id)?.isHidden) this.owners.delete(id);
    else if (!this.expiries.has(id))
      this.expiries.set(id, this.clock.elapsed() + HIDDEN_AFTERLIFE_MS);
    this.changed();
  }

  /** The owners by the name of a router. It is the same object for as long as nothing changes. */
  current(): ReadonlyMap<string, readonly RouterOwner[]> {
    for (const [id, expiry] of this.expiries) {
      if (expiry > this.clock.elapsed()) continue;
      for (const table of [this.owners, this.expiries]) table.delete(id);
      this.index = undefined;
    }
    if (this.index) return this.index;
    this.index = new Map();
    for (const owner of this.owners.values()) {
      for (const router of owner.routers) {
        const others = this.index.get(router);
        if (others) others.push(owner);
        else this.index.set(router, [owner]);
      }
    }
    return this.index;
  }

  /** The names that only the API shows to be routed to a container, labelled or not. */
  namesOf(container: Container): Name[] {
    if (this.namesByRouter.size === 0) return [];
    return ownerOf(container).routers.flatMap((router) => this.namesByRouter.get(router) ?? []);
  }

  private changed(): void {
    this.index = undefined;
    for (const listener of this.listeners) listener();
  }
}

/** The names that a router may have in labels: its own, and that of the router that it copies. */
export function labelNamesOf({ name, provider, entryPoints }: Router): string[] {
  if (provider !== "docker" && provider !== "swarm") return [];
  const copied = entryPoints.filter((each) => name.startsWith(`${each}-`));
  return [name, ...copied.map((each) => name.slice(each.length + 1))].map((each) =>
    each.toLowerCase(),
  );
}

function ownerOf(container: Container): RouterOwner {
  const routerOf = (label: string): string[] =>
    ROUTER_KEY.exec(label.toLowerCase())?.slice(1) ?? [];
  const { isEnabled, isMirrored, target, hostNames } = readLabels(container, [], () => undefined);
  const routers = new Set(Object.keys(container.labels).flatMap(routerOf));
  // Traefik waits for a container's first health check.
  const isDue =
    container.state === "running" &&
    (container.isHealthy !== false || container.hasFailedHealthCheck);
  const ruled =
    (isDue && isEnabled !== false && traefik.read(container, () => undefined).hostNames) || [];
  return {
    container: container.name,
    routers: routers.size > 0 ? [...routers] : [defaultRouterOf(container)],
    ruleLabels: new Map(
      ruled.flatMap(({ label }) => routerOf(label).map((router) => [router, label])),
    ),
    isHidden: isEnabled === false,
    asksForMirror: isMirrored === true && !hostNames?.length,
    target: hostNames?.length ? undefined : target,
  };
}

/** What Traefik calls the router that it makes for a container whose labels name none. */
function defaultRouterOf({ name, labels, swarmService }: Container): string {
  const [service, project] = [labels[COMPOSE_SERVICE], labels[COMPOSE_PROJECT]];
  const whole = swarmService ?? (service && project ? `${service}_${project}` : name);
  return whole
    .toLowerCase()
    .split(/[^a-z0-9]+/)
    .filter(Boolean)
    .join("-");
}
