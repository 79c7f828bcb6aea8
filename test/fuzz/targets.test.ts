// A quick, seeded pass over what `npm run fuzz` does at length.
import { expect, test } from "vitest";
import { seededRandom } from "../lab/fake-clock.js";
import { mutate } from "./mutate.js";
import { TARGETS } from "./targets.js";

test.each(Object.entries(TARGETS))(
  "the parser of %s holds under mutation",
  (_, { seeds, words, check }) => {
    const random = seededRandom(Number(process.env.TEST_SEED ?? 1));
    for (let run = 0; run < 2000; run++) {
      const input = run < seeds.length ? seeds[run] : mutate(seeds, words, random);
      expect(() => check(input), input.toString("hex")).not.toThrow();
    }
  },
);
