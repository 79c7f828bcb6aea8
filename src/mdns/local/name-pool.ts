import { type ByteString, foldCase, Name } from "../../wire/index.js";

/** A name that is wanted, with its stand-ins. */
export interface Wish {
  readonly label: ByteString;
  readonly parent: Name;
  readonly numbered: (label: ByteString, number: number) => ByteString;
}

export function nameOf({ label, parent, numbered }: Wish, number: number): Name {
  return Name.fromLabels([numbered(label, number)], parent);
}

export interface Lease {
  readonly name: Name;
  /** 1 if it is the name that was wanted. */
  readonly number: number;
  release(): void;
}

/** Keeps this host's own publications from wanting the same name, as replicas would. */
export class NamePool {
  private readonly taken = new Set<ByteString>();
  /** For each wish, so that the thousandth replica need not try 999 names. */
  private readonly series = new Map<ByteString, { leases: number; lowestFree: number }>();

  /** The first free name, from number `least` on. */
  take(wish: Wish, least = 1): Lease {
    const key = wish.parent.key + foldCase(wish.label);
    const series = this.series.get(key) ?? { leases: 0, lowestFree: 1 };
    let number = Math.max(least, series.lowestFree);
    while (this.taken.has(nameOf(wish, number).key)) number++;
    const name = nameOf(wish, number);
    if (least <= series.lowestFree) series.lowestFree = number + 1;
    series.leases++;
    this.series.set(key, series);
    this.taken.add(name.key);
    const release = (): void => {
      this.taken.delete(name.key);
      series.lowestFree = Math.min(series.lowestFree, number);
      if (--series.leases === 0) this.series.delete(key);
    };
    return { name, number, release };
  }
}
