import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { UNBUNDLED } from "../lab/unbundled.js";

/** V8's flags hold for a whole process, so each case has one of its own. */
function largestYoungGeneration(calls: string): number {
  const script = `
    import { getHeapSpaceStatistics } from "node:v8";
    import { HeapTuner } from ${JSON.stringify(`${UNBUNDLED}/daemon/heap.js`)};
    const young = () => getHeapSpaceStatistics().find((it) => it.space_name === "new_space");
    const heap = new HeapTuner();
    ${calls};
    const waiting = [];
    let largest = 0;
    for (let n = 0; n < 3e6; n++) {
      waiting[n % 2e4] = { n };
      if (n % 1e4 === 0) largest = Math.max(largest, young().space_size);
    }
    console.log(largest);`;
  const flags = ["--input-type=module", "--eval", script];
  return Number(execFileSync(process.execPath, flags, { encoding: "utf8" }));
}

test("the young generation stays small while a zone file loads, and may grow afterwards", () => {
  const loading = largestYoungGeneration("heap.expectZoneFile()");
  const running = largestYoungGeneration("heap.expectZoneFile(); heap.followSize()");
  expect(running).toBeGreaterThan(2 * loading);
});
