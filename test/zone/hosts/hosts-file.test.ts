// HOSTS_FILE in the executable.
import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { runDdnssd, startDdnssd, ZONE } from "../../lab/ddnssd.js";
import { FakeDocker } from "../../lab/fake-docker.js";
import { describeLab } from "../../lab/suite.js";

describeLab("a hosts file", ["dig"], (lab) => {
  const DDNSSD_SHARED_DOMAINS = "example.com";

  test("is reloaded when it changes, but not while it looks half written", async () => {
    const path = lab.file("hosts", "192.168.1.5 nas nas.example.com\n");
    const daemon = await startDdnssd(lab.local, { DDNSSD_HOSTS_FILE: path, DDNSSD_SHARED_DOMAINS });
    const both = async () => [
      ...(await daemon.values("nas", "A")),
      ...(await daemon.values("nas.example.com.", "A")),
    ];
    expect(await both()).toEqual(["192.168.1.5", "192.168.1.5"]);
    for (const [text, complaint] of [
      ["", /is empty, so it may be half written/],
      ["192.168.\n", /has no good line/],
      ["192.168.1.6 nas\n192.168.1.2", /ends in the middle of line 2/],
    ] as const) {
      writeFileSync(path, text);
      await daemon.process.waitForOutput(complaint);
      expect(await both()).toEqual(["192.168.1.5", "192.168.1.5"]);
    }
    writeFileSync(path, "192.168.1.6 nas nas.example.com\nnonsense\n");
    await daemon.process.waitForOutput(/hosts:2: this line is skipped/);
    expect(await both()).toEqual(["192.168.1.6", "192.168.1.6"]);
    writeFileSync(path, "# empty\n");
    await expect.poll(async () => (await daemon.dig("nas", "A")).status).toBe("NXDOMAIN");
  });

  test("yields to the zone file, beats a label, and is not mirrored", async () => {
    const docker = await FakeDocker.start(lab);
    docker.add({
      name: "web",
      address: "10.0.0.2",
      labels: { "dnssd.names": "tv,tv.example.com,wiki" },
    });
    const env = {
      ...docker.env,
      DDNSSD_SHARED_DOMAINS,
      DDNSSD_HOSTS_FILE: lab.file("hosts", "192.168.1.5 nas\n192.168.1.6 tv tv.example.com\n"),
      DDNSSD_ZONE_FILE: lab.file("zone", "nas A 192.168.1.50\n"),
    };
    const daemon = await startDdnssd(lab.local, env);
    expect(
      await Promise.all(["nas", "tv", "tv.example.com."].map((name) => daemon.values(name, "A"))),
    ).toEqual([["192.168.1.50"], ["192.168.1.6"], ["192.168.1.6"]]);
    const { stdout } = await runDdnssd(lab.local, ["check"], env);
    expect(stdout).toMatch(/hosts: nas\S+ the zone file has this name/);
    for (const name of [`tv.${ZONE}`, "tv.example.com"])
      expect(stdout).toContain(`${name}.: the hosts file has this name`);
    const sync = await runDdnssd(lab.local, ["sync", "--dry-run"], {
      ...env,
      DDNSSD_BACKEND: "log",
    });
    expect(sync.stdout.match(/^\+ \w+(?=\S* \d+ IN A )/gm)).toEqual(["+ wiki"]);
  });

  test.each([
    ["192.168.1.5 nas\r\nscanner 192.168.1.12", /gives 1 name\n.*hosts:2: this line is skipped/],
    ["nas 192.168.1.5\r\n", /gives 0 names\n.*hosts:1: this line is skipped/],
  ])("check reads %j as a starting daemon does", async (text, report) => {
    const env = { DDNSSD_HOSTS_FILE: lab.file("hosts", text) };
    expect(await runDdnssd(lab.local, ["check"], env)).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(report),
    });
  });

  test("must be there at the start", async () => {
    expect(
      await runDdnssd(lab.local, [], { DDNSSD_HOSTS_FILE: `${lab.folder()}/none` }),
    ).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/DDNSSD_HOSTS_FILE: cannot read .*no such file/),
    });
  });

  test.each(["", "www A 192.168.1.6\n"])(
    "is what a zone file's name in a shared domain points to, beside %j",
    async (more) => {
      const DDNSSD_ZONE_FILE = lab.file("zone", `${more}nas.example.com. A 192.168.1.5\n`);
      const { stdout, stderr } = await runDdnssd(lab.local, ["check"], {
        DDNSSD_ZONE_FILE,
        DDNSSD_SHARED_DOMAINS,
      });
      expect(stdout + stderr).toContain("put it in the file of DDNSSD_HOSTS_FILE");
    },
  );
});
