import { expect, test } from "vitest";
import { Delivery } from "../../src/sync/delivery.js";
import { LogDriver } from "../../src/sync/drivers/log.js";
import { Present } from "../../src/sync/plan/present.js";
import { Territory } from "../../src/sync/plan/territory.js";
import { APEX, lines, records } from "../lab/zones.js";

test("a change never builds on a reading that came after it was planned", async () => {
  const driver = new LogDriver(APEX, { info: () => {} });
  const [ours, theirs] = records("_http._tcp PTR a._http._tcp\n_http._tcp PTR b._http._tcp");
  const { name, type } = ours;
  const change = { name, type, before: undefined, stage: 1, isPremise: false, isWrite: true };
  const present = new Present();
  await driver.apply([{ ...change, after: [theirs] }], (id, now) => present.put(id, now));

  const provider = { driver, territory: new Territory(APEX, "h1") };
  const delivery = new Delivery(provider, present, new AbortController().signal, () => {});
  expect(await delivery.send([[{ ...change, after: [ours] }]])).toBe("stale");
  expect(lines((await driver.list(APEX))[0].records)).toEqual(lines([theirs]));
});
