// Which names a pass must look at, by which rules, and in what order.
import { isAddress, type Name, type ResourceRecord, targetOf, Type } from "../../wire/index.js";
import { publishAddresses, withdrawAddresses } from "./addresses.js";
import { settleAlias, unlistAlias } from "./aliases.js";
import { publishInstance, retimeList, withdrawInstance } from "./instances.js";
import type { Present } from "./present.js";
import type { Rule } from "./proposal.js";
import type { Territory } from "./territory.js";

type Topic = "address" | "instance" | "alias" | "list";

export interface Task {
  readonly key: string;
  readonly name: Name;
  readonly rule: Rule;
}

/** Addresses come before what points at them, and go after it. */
const PHASES: readonly (readonly [Topic, Rule])[] = [
  ["address", publishAddresses],
  ["instance", publishInstance],
  ["alias", settleAlias],
  ["alias", unlistAlias],
  ["instance", withdrawInstance],
  ["address", withdrawAddresses],
  ["list", retimeList],
];

export class Agenda {
  private readonly names: Record<Topic, Map<string, Name>> = {
    address: new Map(),
    instance: new Map(),
    alias: new Map(),
    list: new Map(),
  };

  constructor(
    private readonly territory: Territory,
    private readonly present: Present,
  ) {}

  /** For records that this host wants, or did want. */
  addRecords(records: readonly ResourceRecord[]): this {
    for (const record of records) {
      if (record.type === Type.PTR) this.addInstance(targetOf(record));
      else this.addOwner(record);
      if (!isAddress(record)) continue;
      for (const pointer of this.present.pointers.at(record.name)) this.addOwner(pointer);
    }
    return this;
  }

  /** For a full comparison: all that is wanted, and all at the provider that may be this host's. */
  addEverything(wanted: readonly ResourceRecord[]): this {
    const { territory } = this;
    this.addRecords(wanted);
    for (const { name, type } of wanted) if (type === Type.PTR) this.add("list", name);
    for (const record of this.present.all().flatMap(({ records }) => records)) {
      const isPointer = record.type === Type.SRV || record.type === Type.CNAME;
      const subject = isPointer ? targetOf(record) : record.name;
      if (subject.isWithin(territory.host)) this.addOwner(record);
    }
    for (const entry of this.present.get(territory.aliasList)?.records ?? []) {
      const alias = territory.listedAlias(entry);
      if (alias) this.add("alias", alias);
    }
    return this;
  }

  tasks(): Task[] {
    return PHASES.flatMap(([topic, rule], phase) =>
      [...this.names[topic].values()]
        // Instances of one type share a PTR set, so they are cheapest in one request.
        .map((name) => ({ key: `${phase}${name.key}`, name, rule, group: name.parent().key }))
        .sort((a, b) => (a.group < b.group ? -1 : a.group > b.group ? 1 : 0)),
    );
  }

  private addOwner(record: ResourceRecord): void {
    if (isAddress(record)) this.add("address", record.name);
    else if (record.type === Type.CNAME) this.add("alias", record.name);
    else this.addInstance(record.name);
  }

  private addInstance(name: Name): void {
    if (this.territory.isInstance(name)) this.add("instance", name);
  }

  private add(topic: Topic, name: Name): void {
    if (!this.names[topic].has(name.key)) this.names[topic].set(name.key, name);
  }
}
