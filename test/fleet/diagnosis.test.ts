// What the log and `ddnssd check` say when the hosts of a fleet differ, come and go.
import { beforeAll, beforeEach, expect, test } from "vitest";
import { runDdnssd, ZONE } from "../lab/ddnssd.js";
import { type Postgres, POSTGRES_NEEDS, startPostgres } from "../lab/postgres.js";
import { describeLab } from "../lab/suite.js";
import { newKeyPem } from "../zone/dnssec/signed-zone.js";
import { expectAgreement, startMember } from "./members.js";

const KEY = newKeyPem();

describeLab("the diagnosis of a fleet", POSTGRES_NEEDS, (lab) => {
  let postgres: Postgres;
  const start = (host: string, options = {}) => startMember(postgres.url(), host, options);
  async function check(env = {}) {
    const settings = { DDNSSD_FLEET_URL: postgres.url(), ...env };
    const { stdout } = await runDdnssd(lab.local, ["check", "--json"], settings);
    const { problems } = JSON.parse(stdout).checks.find(({ title }) => title === "Fleet");
    return problems.map(({ severity, reason }) => `${severity}: ${reason}`);
  }

  beforeAll(async () => void (postgres = await startPostgres(lab.local)));
  beforeEach(() => postgres.sql("DROP SCHEMA IF EXISTS ddnssd CASCADE"));

  test("check finds keys and name servers that differ from another host's", async () => {
    await expectAgreement(start("h0", { keyPem: KEY, nameservers: ["h0"] }));
    expect(await check({ DDNSSD_DNSSEC_KEY: KEY })).toEqual([]);
    expect(await check({ DDNSSD_DNSSEC_KEY: newKeyPem() })).toEqual([
      expect.stringMatching(/^error: this host has the key \d+, and h0 has the key \d+, so/),
    ]);
    expect(await check({ DDNSSD_NAMESERVERS: `h1.${ZONE}` })).toEqual([
      expect.stringMatching(
        /^warning: this host has no key, and h0 has the key \d+, so validators/,
      ),
      "warning: the fleet serves the SOA and NS of h0, and this host's differ",
    ]);
  });

  test("a check without the key fails only on a host that runs without it", async () => {
    const [signed, unsigned] = [start("h0", { keyPem: KEY }), start("h1")];
    await expect.poll(() => signed.reasons().concat(unsigned.reasons())).toHaveLength(2);
    expect(await check()).toEqual([expect.stringMatching(/^error: this host has no key/)]);
    await unsigned.stop(true);
    await expectAgreement(signed, start("h1", { keyPem: KEY }));
    expect(await check()).toEqual([expect.stringMatching(/^warning: this host has no key/)]);
  });

  test("check finds that another machine has this host's name", async () => {
    await expectAgreement(start("h1"));
    expect(await check()).toEqual([]);
    await postgres.sql("UPDATE ddnssd.hosts SET address = '192.0.2.10'");
    expect(await check()).toEqual([
      expect.stringMatching(/^warning: h1 is in the fleet from another address, 192.0.2.10/),
    ]);
  });

  test("every host logs who leaves and comes back, and when their keys agree again", async () => {
    const [h1, unsigned] = [start("h1", { keyPem: KEY }), start("h2")];
    await expect.poll(h1.reasons).toEqual([expect.stringContaining("h2 has no key")]);
    await unsigned.stop(true);
    await expect.poll(h1.reasons).toEqual([]);
    await expectAgreement(h1, start("h2", { keyPem: KEY }));
    await expect
      .poll(() => h1.logged.slice(-3))
      .toEqual([
        "h2 has left the fleet, and its records with it",
        "the hosts agree again",
        "h2 is back in the fleet",
      ]);
  });

  test("a silent holder at this address is taken for the last run, and one elsewhere is not", async () => {
    // To the database, a holder that has lost power looks like one that is between two renewals.
    const holder = start("h1", { leaseSeconds: 3600 });
    await expectAgreement(holder);
    const next = start("h1");
    await expect.poll(() => next.logged[0]).toMatch(/probably by this host's last run. Fix: wait/);
    await postgres.sql("UPDATE ddnssd.hosts SET address = '192.0.2.10'");
    await expect
      .poll(next.reasons)
      .toEqual([expect.stringContaining("another daemon, at 192.0.2.10, is in it as h1")]);
  });
});
