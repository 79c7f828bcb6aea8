import { encodeUint, type ResourceRecord } from "../../wire/index.js";
import { CACHE_FLUSH } from "../protocol.js";

/**
 * RFC 6762 §8.2: orders two hosts' records for one name by class, type and uncompressed data.
 * Positive if `ours` are the later, and so win; zero if they are the same, which is no conflict.
 */
export function compareProposals(
  ours: readonly ResourceRecord[],
  theirs: readonly ResourceRecord[],
): number {
  const [a, b] = [sorted(ours), sorted(theirs)];
  for (const [index, mine] of a.entries()) {
    const other = b[index] ?? "";
    if (mine !== other) return mine > other ? 1 : -1;
  }
  // §8.2.1: the list that runs out first loses.
  return a.length - b.length;
}

function sorted(records: readonly ResourceRecord[]): string[] {
  const keys = records.map(
    (record) =>
      encodeUint(record.class & ~CACHE_FLUSH, 2) + encodeUint(record.type, 2) + record.data,
  );
  return [...new Set(keys)].sort();
}
