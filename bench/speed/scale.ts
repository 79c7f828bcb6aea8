// Memory and start-up time.
import { setTimeout as delay } from "node:timers/promises";
import type { Lab } from "../../test/lab/lab.js";
import { Dnsperf } from "./dnsperf.js";
import { interleave, ratio, type Result, round } from "./report.js";
import { ddnssd, fakeEngine, residentBytes, script } from "./servers.js";
import { CONTAINERS } from "./workload.js";

const MB = 2 ** 20;
const LARGE = 20_000;
const RECORDS_EACH = 4;
/** V8 gives back the memory of a busy start once it has been idle for a while. */
const SETTLE_MS = 30_000;
/** A large heap swells with each full listing, once a minute, and shrinks some time after. */
const WATCH_SECONDS = 120;

export async function memory(lab: Lab): Promise<Result[]> {
  const small = await ddnssd(lab, await fakeEngine(lab));
  const large = await ddnssd(lab, await fakeEngine(lab, LARGE));
  const idle = await script(lab, "idle");
  const dnsperf = new Dnsperf(lab);
  for (const subject of [small, large]) await dnsperf.run(subject, 300_000);
  await delay(SETTLE_MS);
  const base = residentBytes(small);
  const readings = [];
  while (readings.push(residentBytes(large)) < WATCH_SECONDS) await delay(1000);
  const [full, peak] = [Math.min(...readings), Math.max(...readings)];

  const sizes = [];
  for (let million = 0; million < 5; million++) {
    await dnsperf.run(small, 1_000_000, [], "unique");
    sizes.push(residentBytes(small) / MB);
  }
  const perRecord = (full - base) / ((LARGE - CONTAINERS) * RECORDS_EACH);
  return [
    ratio(
      "Resident memory at 1,000 containers, against an idle Node with one worker",
      [base / MB],
      [residentBytes(idle) / MB],
      "MB",
      1.6,
    ),
    {
      what: "Memory for each further record",
      measured: `${round(full / MB)} to ${round(peak / MB)} MB at 20,000 containers`,
      value: perRecord / 1024,
      limit: 1,
      unit: "KB",
    },
    {
      what: "Growth from 1 to 5 million names that never repeat",
      measured: `${sizes.map(round).join(", ")} MB`,
      value: sizes.at(-1) - sizes[0],
      limit: 1,
      unit: "MB",
    },
  ];
}

export async function startUp(lab: Lab): Promise<Result[]> {
  const timer = async (count: number): Promise<() => Promise<number>> => {
    const engine = await fakeEngine(lab, count);
    return async () => {
      const start = performance.now();
      const daemon = await ddnssd(lab, engine);
      const seconds = (performance.now() - start) / 1000;
      await daemon.process.stop();
      return seconds;
    };
  };
  const samples = await interleave(3, {
    small: await timer(CONTAINERS),
    large: await timer(10 * CONTAINERS),
  });
  return [
    ratio(
      "Start to ready at 10,000 containers, against 1,000",
      samples.large,
      samples.small,
      "s",
      12,
    ),
  ];
}
