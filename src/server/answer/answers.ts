import { EDNS_UDP_BYTES, MAX_MESSAGE_BYTES, Name, Type } from "../../wire/index.js";
import { locate } from "../../zone/lookup.js";
import type { RecordTree } from "../../zone/tree.js";
import { AnswerCache, CacheEntry } from "./cache.js";
import { type Encoded, encodeNegative, encodeResolution } from "./encoded.js";
import type { Query } from "./query.js";
import { Resolution } from "./resolution.js";

/** Leaves room for OPT, a cookie and the longest TSIG record. */
const TCP_BYTES = MAX_MESSAGE_BYTES - 512;

/** Types that clients ask for in earnest. Caching all 65,536 would let a client fill memory. */
const CACHED_TYPES: ReadonlySet<number> = new Set(Object.values(Type));

/** Finds the encoded answer to a query, from the cache where it can. */
export class Answers {
  /** About the answer last found: which record of a rotating set comes first. */
  turn = 0;
  private readonly cache: AnswerCache;
  /** By the length of the name asked. */
  private negatives: (Encoded | undefined)[] = [];
  private negativesAt = -1;
  private uncachedTurn = 0;

  constructor(
    private readonly tree: RecordTree,
    private readonly onTooLarge: (name: Name, type: number) => void,
  ) {
    this.cache = new AnswerCache(tree);
  }

  find(query: Query, isTcp: boolean): Encoded | "no-name" | "outside" {
    const entry = this.cache.find(query) ?? this.resolve(query);
    if (typeof entry === "string") return entry;
    this.turn = entry.turn = (entry.turn + 1) & 0xfffffff;
    if (!entry.small) return this.negative(query);
    if (!isTcp || entry.small.isWhole) return entry.small;
    return (entry.large ??= this.encodeLarge(entry));
  }

  negative({ nameBytes }: Query): Encoded {
    if (this.negativesAt !== this.tree.version) {
      this.negativesAt = this.tree.version;
      this.negatives = new Array<Encoded | undefined>(256);
    }
    return (this.negatives[nameBytes] ??= encodeNegative(this.tree, nameBytes));
  }

  private resolve(query: Query): CacheEntry | "no-name" | "outside" {
    const { tree } = this;
    const name = Name.fromWire(query.key());
    if (!name.isWithin(tree.apex)) return "outside";
    const place = locate(tree, name.key, query.type);
    if (place.kind === "missing") return "no-name";

    const resolution = new Resolution(tree, name, query.type);
    const isEmpty = resolution.isNegative && resolution.answers.length === 0;
    const small = isEmpty ? undefined : encodeResolution(tree, name, resolution, EDNS_UDP_BYTES);
    const entry = new CacheEntry(name.key, query.type, small, sourcesOf(resolution), tree.version);
    entry.turn = this.uncachedTurn = (this.uncachedTurn + 1) & 0xfffffff;
    if (place.kind === "exact" && CACHED_TYPES.has(query.type)) this.cache.store(query, entry);
    return entry;
  }

  private encodeLarge(entry: CacheEntry): Encoded {
    const name = Name.fromWire(entry.key);
    const resolution = new Resolution(this.tree, name, entry.type);
    const large = encodeResolution(this.tree, name, resolution, TCP_BYTES);
    entry.sources = sourcesOf(resolution);
    if (large.answers < resolution.answers.reduce((sum, set) => sum + set.records.length, 0)) {
      this.onTooLarge(name, entry.type);
    }
    return large;
  }
}

/** Call it after encoding, which is what reads the additional records. */
function sourcesOf(resolution: Resolution): CacheEntry["sources"] {
  const holdsSoa = resolution.isNegative && resolution.answers.length > 0;
  return resolution.restsOnAbsence || holdsSoa ? undefined : resolution.sources.slice();
}
