import type { ByteString } from "../../wire/index.js";
import type { RecordTree, TreeNode } from "../../zone/tree.js";
import type { Encoded } from "./encoded.js";
import type { Query } from "./query.js";

export class CacheEntry {
  /** For TCP, where `small` had to leave something out. */
  large: Encoded | undefined = undefined;
  /** Counts uses, to rotate the answer. */
  turn = 0;

  constructor(
    readonly key: ByteString,
    readonly type: number,
    /** Within the UDP limit. Undefined for "no data", whose SOA is kept elsewhere. */
    readonly small: Encoded | undefined,
    /** The nodes it was made from. Undefined if any change at all may outdate it. */
    public sources: readonly TreeNode[] | undefined,
    /** The latest version of the tree for which it is known to be right. */
    public validAt: number,
  ) {}
}

/**
 * Encoded answers for names that exist, so that random names can neither fill it nor evict from it.
 * A change costs nothing here: an entry finds out that it is stale when it is next used.
 */
export class AnswerCache {
  /** By hash. The rare two questions that share one take turns. */
  private readonly entries = new Map<number, CacheEntry>();
  private sweeper = this.entries.entries();

  constructor(private readonly tree: RecordTree) {}

  get size(): number {
    return this.entries.size;
  }

  find(query: Query): CacheEntry | undefined {
    const entry = this.entries.get(query.hash);
    if (entry?.type !== query.type || entry.key.length !== query.nameBytes) return undefined;
    const { key } = entry;
    const name = query.foldedName;
    for (let i = 0; i < key.length; i++) if (key.charCodeAt(i) !== name[i]) return undefined;
    return entry.validAt === this.tree.version || this.revalidate(entry) ? entry : undefined;
  }

  /** Looking at two old entries for each new one keeps those of vanished names from piling up. */
  store(query: Query, entry: CacheEntry): void {
    this.sweepOne();
    this.sweepOne();
    this.entries.set(query.hash, entry);
  }

  private revalidate(entry: CacheEntry): boolean {
    if (!entry.sources || this.tree.cutsChangedAt > entry.validAt) return false;
    for (const node of entry.sources) if (node.changedAt > entry.validAt) return false;
    entry.validAt = this.tree.version;
    return true;
  }

  private sweepOne(): void {
    const next = this.sweeper.next();
    if (next.done) this.sweeper = this.entries.entries();
    else if (!this.tree.node(next.value[1].key)) this.entries.delete(next.value[0]);
  }
}
