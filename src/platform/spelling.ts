import { closest } from "fastest-levenshtein";

/** The known word that a mistyped one is most like. */
export function nearest(word: string, known: readonly string[]): string {
  return closest(word.slice(0, 64), known);
}
