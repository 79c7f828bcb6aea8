// What the query log adds to the CPU of a query, and that its memory does not grow.
import assert from "node:assert/strict";
import type { Lab } from "../../test/lab/lab.js";
import { Dnsperf } from "./dnsperf.js";
import { interleave, ratio, type Result } from "./report.js";
import * as servers from "./servers.js";

/** Many short rounds, since the machine's speed drifts by more than the cost. */
const ROUNDS = 15;
const QUERIES = 40_000;
/** The kernel spreads queries over the workers by their source port. */
const CLIENTS = ["-c", "16"];
const MB = 1024 * 1024;

export async function queryLogCost(lab: Lab): Promise<Result[]> {
  const engine = await servers.fakeEngine(lab);
  const dnsperf = new Dnsperf(lab);
  const results: Result[] = [];
  for (const workers of [1, 4]) {
    const start = (isOn: boolean): Promise<servers.Subject> =>
      servers.ddnssd(lab, engine, { DDNSSD_WORKERS: `${workers}`, DDNSSD_QUERY_LOG: `${isOn}` });
    const [on, off] = [await start(true), await start(false)];
    const cost = (subject: servers.Subject) => async (): Promise<number> => {
      const { cpuPerQuery, lost, failed } = await dnsperf.run(subject, QUERIES, CLIENTS);
      assert.deepEqual({ lost, failed }, { lost: 0, failed: 0 });
      return cpuPerQuery;
    };
    const runs = { on: cost(on), off: cost(off) };
    await interleave(3, runs);
    const cpu = await interleave(ROUNDS, runs);
    const [withLog, without] = [on, off].map((each) => [servers.residentBytes(each) / MB]);
    const what = `query log on against off, ${workers} worker${workers === 1 ? "" : "s"}`;
    results.push(
      ratio(`CPU per query, ${what}`, cpu.on, cpu.off, "µs", 1.1),
      ratio(`Memory after the queries, ${what}`, withLog, without, "MB", 1.05),
    );
    await Promise.all([on.process.stop(), off.process.stop()]);
  }
  return results;
}
