import { type ByteString, dataKey, type ResourceRecord } from "../wire/index.js";

/** Below this size a scan is as quick as an index, and needs no memory. */
const INDEX_FROM = 8;

/** The values of one name and type (RFC 2181 §5), in no order. Every operation is O(1). */
export class RecordSet {
  private values: ResourceRecord[];
  private positions: Map<ByteString, number> | undefined;

  constructor(
    first: ResourceRecord,
    /** The node's next set. A chain is smaller than an array, and most nodes have one or two. */
    public next: RecordSet | undefined,
    readonly type = first.type,
  ) {
    this.values = [first];
  }

  /** A live view: copy it to keep it past the next change. */
  get records(): readonly ResourceRecord[] {
    return this.values;
  }

  /** The value that DNS counts as the same as `record`. */
  find(record: ResourceRecord): ResourceRecord | undefined {
    return this.values[this.positionOf(record)];
  }

  /** The value must not be there yet. */
  add(record: ResourceRecord): void {
    if (this.values.length < INDEX_FROM) {
      // `push` would reserve room for sixteen more.
      this.values = this.values.concat(record);
    } else {
      this.positions ??= new Map(this.values.map((value, index) => [dataKey(value), index]));
      this.values.push(record);
    }
    this.positions?.set(dataKey(record), this.values.length - 1);
  }

  /** Fills the gap with the last value. */
  remove(record: ResourceRecord): void {
    const position = this.positionOf(record);
    const last = position < 0 ? undefined : this.values.pop();
    if (!last) return;
    this.positions?.delete(dataKey(record));
    if (position === this.values.length) return;
    this.values[position] = last;
    this.positions?.set(dataKey(last), position);
  }

  private positionOf(record: ResourceRecord): number {
    const key = dataKey(record);
    if (this.positions) return this.positions.get(key) ?? -1;
    return this.values.findIndex((value) => dataKey(value) === key);
  }
}
