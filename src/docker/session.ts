import { crc32 } from "node:zlib";
import type { Logger } from "pino";
import type { Container } from "./container.js";
import type { Engine } from "./engine.js";
import type { DockerEvent } from "./events.js";
import { networkParentOf, onNetworkOf } from "./networks.js";
import { type Read, ReadQueue } from "./read-queue.js";
import type { Roster } from "./roster.js";

/** How many containers may stand between one and the network that it shares. */
const MAX_PARENTS = 4;

/** Keeps the roster true over one connection. Events and listings only say what to read. */
export class Session {
  private readonly reads = new ReadQueue((read) => this.read(read));
  /** How each container looked in the last listing, unless an event has come since. */
  private readonly listedAs = new Map<string, number>();
  /** For each container that shares a network, the IDs and names of those that it takes it from. */
  private readonly parents = new Map<string, readonly string[]>();
  /** While a listing is taken in, those of its containers that no event has touched. */
  private listing = new Map<string, Container>();
  private touchedWhileListing: Set<string> | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly roster: Roster,
    private readonly closed: AbortSignal,
    private readonly log: Logger,
    private readonly onReadFailed: (error: unknown) => void,
  ) {}

  /** Resolves when the event has had its effect. */
  async handle({ action, containerId: id, containerName }: DockerEvent): Promise<void> {
    this.listedAs.delete(id);
    this.listing.delete(id);
    this.touchedWhileListing?.add(id);
    for (const [child, parents] of this.parents) {
      if (parents.some((each) => each === id || each === containerName))
        void this.reads.request(child, false);
    }
    if (action !== "destroy") return this.reads.request(id, true);
    this.reads.invalidate(id);
    this.forget(id);
  }

  /** Lists everything, and reads what has changed or gone. One call at a time. */
  async reconcile(readAll: boolean): Promise<void> {
    if (readAll) this.listedAs.clear();
    const touched = (this.touchedWhileListing = new Set());
    const containers = await this.engine.list();
    this.touchedWhileListing = undefined;

    const wanted = new Set([
      ...this.roster.entries.keys(),
      ...this.listedAs.keys(),
      ...this.parents.keys(),
    ]);
    for (const container of containers) {
      const { id } = container;
      if (!this.roster.isPublishable(container)) continue;
      const look = fingerprint(container);
      if (this.listedAs.get(id) === look && !this.parents.has(id)) {
        wanted.delete(id);
        continue;
      }
      wanted.add(id);
      if (touched.has(id)) continue;
      this.listedAs.set(id, look);
      this.listing.set(id, container);
    }
    await Promise.all([...wanted].map((id) => this.reads.request(id, false)));
    this.listing = new Map();
    // Those reads may have found crashes, whose addresses others have taken since.
    const heirs = containers.filter((container) => this.roster.displaces(container));
    await Promise.all(heirs.map(({ id }) => this.reads.request(id, false)));
    this.closed.throwIfAborted();
  }

  private async read(read: Read): Promise<void> {
    const { id } = read;
    try {
      const container = await this.inspect(id);
      if (read.isVoid || this.closed.aborted) return;
      if (!container || container.state === "exited") this.listedAs.delete(id);
      if (container) this.roster.observe(container, read.wasWitnessed);
      else this.forget(id);
    } catch (error) {
      if (this.closed.aborted) return;
      this.listedAs.delete(id);
      this.log.warn({ err: error }, `cannot read container ${id.slice(0, 12)}; will try again`);
      this.onReadFailed(error);
      this.fallBackOnListing(id);
    } finally {
      this.listing.delete(id);
      if (!this.roster.entries.has(id)) this.parents.delete(id);
    }
  }

  /** A wedged container can make inspect hang for good. It must not be taken for gone. */
  private fallBackOnListing(id: string): void {
    const listed = this.listing.get(id);
    if (listed && !this.roster.entries.has(id)) this.roster.observe(listed, false);
  }

  private async inspect(id: string): Promise<Container | undefined> {
    const container = await this.engine.inspect(id);
    this.parents.delete(id);
    if (container?.state !== "running" || !this.roster.isPublishable(container)) return container;

    const parents: string[] = [];
    let joined = container;
    let reference = networkParentOf(container);
    for (let depth = 0; reference && depth < MAX_PARENTS; depth++) {
      // Noted before the read, so that an event during it is not missed.
      parents.push(reference.idOrName);
      this.parents.set(id, parents);
      const parent = await this.engine.inspect(reference.idOrName);
      if (!parent || (reference.isGuess && parent.name !== reference.idOrName)) break;
      parents.push(parent.id);
      if (parent.state === "exited") break;
      joined = onNetworkOf(joined, parent);
      reference = networkParentOf(parent);
    }
    return joined;
  }

  private forget(id: string): void {
    this.parents.delete(id);
    this.roster.remove(id);
  }
}

/** Covers all that can change in a container's life. Its labels cannot. */
function fingerprint({ name, state, isHealthy, networks, ports }: Container): number {
  const parts = [...networks, ...ports].map((part) => JSON.stringify(part)).sort();
  return crc32(`${name} ${state} ${isHealthy} ${parts.join()}`) >>> 2;
}
