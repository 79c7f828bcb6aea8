import { dataKey, type ResourceRecord, setKey } from "../../wire/index.js";
import type { Change, Limits, SetId } from "../driver.js";
import type { Present } from "./present.js";
import { aroundCore, isSideList, oneByOne, Stage } from "./order.js";

export interface Edit extends SetId {
  readonly stage: number;
  readonly add: readonly ResourceRecord[];
  readonly remove: readonly ResourceRecord[];
  /** For the whole set. Without it, the set keeps the TTL that it has. */
  readonly ttl?: number;
}

export interface DraftSet {
  /** By `dataKey`. */
  readonly values: ReadonlyMap<string, ResourceRecord>;
  /** The fraction of a request that the values take up. */
  readonly share: number;
}

interface Sheet extends SetId {
  readonly values: Map<string, ResourceRecord>;
  share: number;
  isPremise: boolean;
  /** Set once it is edited. */
  stage?: number;
}

/** The present records with one request's edits laid over them. */
export class Draft {
  private readonly sheets = new Map<string, Sheet>();
  private readonly included = new Set<Sheet>();
  private share = 0;
  /** Without the side lists. */
  private coreShare = 0;

  constructor(
    private readonly present: Present,
    private readonly limits: Limits,
  ) {}

  get isEmpty(): boolean {
    return this.included.size === 0;
  }

  set(id: SetId): DraftSet {
    return this.sheet(id);
  }

  records(id: SetId): ResourceRecord[] {
    return [...this.sheet(id).values.values()];
  }

  has(record: ResourceRecord): boolean {
    return this.sheet(record).values.has(dataKey(record));
  }

  /**
   * One task's edits alone can be more than a request holds. Its side lists then go in requests of
   * their own, and more tasks may share those.
   */
  hasRoomFor(edits: readonly Edit[]): boolean {
    const isSplit = this.share > 1;
    const isInOrder = (edit: Edit): boolean =>
      edit.stage === Stage.premise || (this.sheet(edit).stage ?? edit.stage) === edit.stage;
    if ((isSplit || !this.limits.isAtomic) && !edits.every(isInOrder)) return false;
    const counted = isSplit ? edits.filter((edit) => !isSideList(edit)) : edits;
    const cost = counted.reduce((sum, edit) => sum + this.cost(edit), 0);
    return cost + (isSplit ? this.coreShare : this.share) <= 1;
  }

  include(edit: Edit): void {
    const sheet = this.sheet(edit);
    this.share += this.cost(edit);
    if (!isSideList(edit)) this.coreShare += this.cost(edit);
    this.included.add(sheet);
    if (edit.stage === Stage.premise) {
      sheet.isPremise = true;
      return;
    }
    const { values } = sheet;
    sheet.stage ??= edit.stage;
    sheet.share += this.shareOf(edit.add) - this.shareOf(edit.remove);
    const [first] = values.values();
    for (const record of edit.remove) values.delete(dataKey(record));
    // RFC 2181 §5.2: one TTL for a set. A newcomer takes the set's, so hosts never fight over it.
    for (const record of edit.add) {
      values.set(dataKey(record), { ...record, ttl: first?.ttl ?? record.ttl });
    }
    const { ttl } = edit;
    if (ttl !== undefined) for (const [key, record] of values) values.set(key, { ...record, ttl });
  }

  /** Nearly always one, or none. */
  requests(): Change[][] {
    const changes = this.changes();
    if (this.share <= 1) return changes.length > 0 ? [changes] : [];
    return this.coreShare <= 1 ? aroundCore(changes) : oneByOne(changes);
  }

  changes(): Change[] {
    const changes = [...this.included].map(({ name, type, values, stage, isPremise }) => ({
      name,
      type,
      before: this.present.get({ name, type }),
      after: [...values.values()],
      stage: stage ?? Stage.premise,
      isPremise,
      isWrite: stage !== undefined,
    }));
    return changes.sort((a, b) => a.stage - b.stage);
  }

  shareOf(records: readonly ResourceRecord[]): number {
    return records.reduce((share, record) => share + this.limits.share(record), 0);
  }

  private cost(edit: Edit): number {
    const sheet = this.sheet(edit);
    const { resendsValues } = this.limits;
    const opening = this.included.has(sheet) ? 0 : sheet.share * (resendsValues ? 2 : 1);
    return opening + this.shareOf(edit.add) + this.shareOf(edit.remove) * (resendsValues ? -1 : 1);
  }

  private sheet({ name, type }: SetId): Sheet {
    const key = setKey({ name, type });
    let sheet = this.sheets.get(key);
    if (!sheet) {
      const records = this.present.get({ name, type })?.records ?? [];
      const values = new Map(records.map((record) => [dataKey(record), record]));
      sheet = { name, type, values, share: this.shareOf(records), isPremise: false };
      this.sheets.set(key, sheet);
    }
    return sheet;
  }
}
