const MAX_BYTES = 4096;
const EDGE_BYTES = [0, 1, 12, 63, 64, 127, 128, 0xc0, 255];

/** Makes a new input from a corpus, by a few small edits to one of its members. */
export function mutate(corpus: Buffer[], words: string[], random: () => number) {
  const below = (limit) => Math.floor(random() * limit);
  const pick = (items) => items[below(items.length)];
  const piece = (bytes) => {
    const start = below(bytes.length);
    return bytes.subarray(start, start + 1 + below(32));
  };
  let input = pick(corpus);
  for (let edits = 1 + below(4); edits > 0; edits--) {
    const at = below(input.length + 1);
    const [removed, inserted] = pick([
      () => [1, [below(256)]],
      () => [1, [input[at] ^ (1 << below(8))]],
      () => [1, [input[at] + below(5) - 2]],
      () => [1, [pick(EDGE_BYTES)]],
      () => [1 + below(16), []],
      () => [below(2), pick(words)],
      () => [below(8), piece(pick(corpus))],
      () => [0, Buffer.alloc(below(300), pick([pick(words), "a"]))],
    ])();
    input = Buffer.concat([
      input.subarray(0, at),
      Buffer.from(inserted),
      input.subarray(at + removed),
    ]);
  }
  return input.subarray(0, MAX_BYTES);
}
