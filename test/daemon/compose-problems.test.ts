import { expect, test } from "vitest";
import { isOutsider } from "../../src/daemon/compose/outsiders.js";
import { networkProblems } from "../../src/daemon/compose/problems.js";
import { parseNetwork } from "../../src/transport/network.js";

test.each([
  ["wlan0", "192.168.1.7/24", undefined],
  ["docker0", "172.17.0.1/16", undefined],
  ["named-bridge", "172.19.0.1/16", undefined],
  ["wlan0", "172.20.10.3/28", undefined],
  ["br-0123456789ab", "192.168.16.1/20", "Docker's network 192.168.16.0/20 is not in it"],
])("with %s at %s, the warning about DOCKER_NETWORKS is: %s", (name, cidr, reason) => {
  const addresses = [{ address: cidr.split("/")[0], cidr }];
  const problems = networkProblems(
    [{ name, isLoopback: false, addresses }],
    [parseNetwork("172.16.0.0/12")],
    ["172.19.0.1"],
    "172.16.0.0/12",
  );
  expect(problems.map((problem) => problem.reason.split(",")[0])).toEqual(reason ? [reason] : []);
  if (reason) expect(problems[0].fix).toContain("DOCKER_NETWORKS=172.16.0.0/12,192.168.16.0/20");
});

test("with two networks missing, either fix adds both", () => {
  const bridges = ["192.168.16.1", "10.5.0.1"].map((address) => ({
    name: "br-0123456789ab",
    isLoopback: false,
    addresses: [{ address, cidr: `${address}/24` }],
  }));
  const problems = networkProblems(bridges, [parseNetwork("172.16.0.0/12")], [], "172.16.0.0/12");
  expect(problems.map(({ fix }) => /=(\S+)/.exec(fix)[1])).toEqual(
    Array(2).fill("172.16.0.0/12,192.168.16.0/24,10.5.0.0/24"),
  );
});

/** As a little-endian machine lists them. Every device whose name has "br" or "docker" is a bridge. */
const ROUTES = `Iface Destination Gateway Flags RefCnt Use Metric Mask
br0 00000000 010A1EAC 0003 0 0 600 00000000
tun0 000010AC 00000000 0001 0 0 0 0000F0FF
docker0 000011AC 00000000 0001 0 0 0 0000FFFF
wlan0 000911AC 00000000 0001 0 0 600 00FFFFFF
my-bridge 000012AC 00000000 0001 0 0 0 0000FFFF
br0 000A1EAC 00000000 0001 0 0 0 00FFFFFF`;

test.each([
  ["this machine", "127.0.0.1", false],
  ["a container", "172.17.0.2", false],
  ["a container on a named bridge", "172.18.200.200", false],
  ["a Wi-Fi network within docker0's", "172.17.9.2", true],
  ["a machine behind a VPN", "172.25.0.2", true],
  ["a LAN on a bridge", "172.30.10.3", true],
  ["a machine behind the router", "192.0.2.1", true],
])("%s, at %s, is an outsider: %s", (_, client, expected) => {
  const read = (path: string) =>
    path === "/proc/net/route" ? ROUTES : /net\/[^/]*(br|docker)/.exec(path)?.[0];
  expect(isOutsider(client, { read })).toBe(expected);
});
