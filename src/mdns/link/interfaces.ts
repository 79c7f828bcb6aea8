// Which of the system's interfaces are links.
import { readFileSync } from "node:fs";
import { type NetworkInterfaceInfo, networkInterfaces } from "node:os";
import { inNetworks, parseNetwork } from "../../transport/network.js";
import { parseAddress, toBuffer } from "../../wire/index.js";
import { type Family, familyOf, type Interface, isLinkLocalV6, type LinkAddress } from "./link.js";

const ETHERNET_MTU = 1500;
const IPV6_AND_UDP_HEADER_BYTES = 48;
const NO_MAC = "00:00:00:00:00:00";
/** From Linux's if.h and if_addr.h. */
const IFF = { POINTOPOINT: 0x10, MULTICAST: 0x1000 } as const;
const IFA = { TEMPORARY: 0x01, DADFAILED: 0x08, TENTATIVE: 0x40 } as const;

export interface InterfaceChoice {
  /** By name. If there are none, all that can multicast. */
  readonly interfaces?: readonly string[];
  /** By default both. */
  readonly families?: readonly Family[];
}

export interface SystemInterface extends Interface {
  /** Differs if the interface was made anew under the same name. */
  readonly identity: string;
  /** It hangs on another interface, as a veth or a VLAN does. */
  readonly hasPeer: boolean;
}

/** What the system says. `read` gives undefined for a file that it does not have. */
export interface System {
  interfaces(): NodeJS.Dict<NetworkInterfaceInfo[]>;
  read(path: string): string | undefined;
}

export const realSystem: System = {
  interfaces: networkInterfaces,
  read(path) {
    try {
      return readFileSync(path, "utf8").trim();
    } catch {
      return undefined;
    }
  },
};

/** Those that are up and have an address of a chosen family. Each comes with all its addresses. */
export function listInterfaces(choice: InterfaceChoice, system = realSystem): SystemInterface[] {
  const { interfaces: names = [], families = [4, 6] } = choice;
  const unfit = unfitIpv6Addresses(system);
  const found: SystemInterface[] = [];
  const devices = byDevice(system.interfaces());
  const routable = [...devices].flatMap(([name, infos]) =>
    infos.filter(({ address }) => !isLinkLocalV6(address)).map((info) => ({ name, info })),
  );
  for (const [name, infos] of devices) {
    if (names.length > 0 ? !names.includes(name) : isPlainlyNoLink(name, infos)) continue;
    const mac = infos[0]?.mac;
    const sys = sysfsOf(name, mac, system);
    if (names.length === 0 && !canMulticast(mac, sys)) continue;
    const addresses = infos
      .map(linkAddress)
      .filter(({ address }) => !unfit.has(`${hex(address)} ${name}`));
    if (!addresses.some(({ address }) => families.includes(familyOf(address)))) continue;
    const mtu = Number(sys("mtu") ?? system.read(`/proc/sys/net/ipv6/conf/${name}/mtu`));
    found.push({
      name,
      addresses,
      exceptions: routable
        .filter((other) => other.name !== name)
        .map(({ info }) => linkAddress(info))
        .filter((other) => addresses.some((own) => isNarrower(other, own))),
      packetLimit: Math.min(mtu || ETHERNET_MTU, ETHERNET_MTU) - IPV6_AND_UDP_HEADER_BYTES,
      identity: `${mac} ${sys("ifindex")}`,
      hasPeer: sys("iflink") !== sys("ifindex"),
    });
  }
  return found;
}

/** In a container with a network of its own, every interface hangs on one of the host's. */
export function isBehindContainerNetwork(
  found: readonly SystemInterface[],
  system = realSystem,
): boolean {
  if ((system.read("/.dockerenv") ?? system.read("/run/.containerenv")) === undefined) return false;
  return found.length > 0 && found.every(({ hasPeer }) => hasPeer);
}

function linkAddress({ address, cidr }: NetworkInterfaceInfo): LinkAddress {
  return { address, ...parseNetwork(cidr ?? address) };
}

function isNarrower(inner: LinkAddress, outer: LinkAddress): boolean {
  return inner.prefixLength > outer.prefixLength && inNetworks([outer], inner.address);
}

/** Linux lists an address with the label `eth0:1` as if it had an interface of its own. */
function byDevice(all: NodeJS.Dict<NetworkInterfaceInfo[]>): Map<string, NetworkInterfaceInfo[]> {
  const devices = new Map<string, NetworkInterfaceInfo[]>();
  for (const [label, infos = []] of Object.entries(all)) {
    const name = label.replace(/:.*/, "");
    devices.set(name, [...(devices.get(name) ?? []), ...infos]);
  }
  return devices;
}

/** Loopback, or a container's veth end. A host may have thousands, so no file is read for them. */
function isPlainlyNoLink(name: string, infos: readonly NetworkInterfaceInfo[]): boolean {
  const isVethEnd = name.startsWith("veth") && infos.every(({ address }) => isLinkLocalV6(address));
  return isVethEnd || infos.some(({ internal }) => internal);
}

type Sysfs = (file: string) => string | undefined;

/** /sys shows the network namespace that mounted it, so it counts only if the MAC agrees. */
function sysfsOf(name: string, mac: string | undefined, system: System): Sysfs {
  const read: Sysfs = (file) => system.read(`/sys/class/net/${name}/${file}`);
  return read("address") === mac ? read : () => undefined;
}

/** Tunnels have no MAC address, and a bridge speaks for its ports. */
function canMulticast(mac: string | undefined, sys: Sysfs): boolean {
  const flags = Number(sys("flags") ?? IFF.MULTICAST);
  const isShared = (flags & (IFF.MULTICAST | IFF.POINTOPOINT)) === IFF.MULTICAST;
  return mac !== NO_MAC && isShared && sys("brport/state") === undefined;
}

/** Those that cannot send yet (RFC 4862 §5.4), and those that are meant to be private (RFC 8981). */
function unfitIpv6Addresses(system: System): Set<string> {
  const unfit = new Set<string>();
  for (const line of system.read("/proc/net/if_inet6")?.split("\n") ?? []) {
    const [address, , , , flags = "", name] = line.split(/\s+/);
    if (parseInt(flags, 16) & (IFA.TEMPORARY | IFA.DADFAILED | IFA.TENTATIVE)) {
      unfit.add(`${address} ${name}`);
    }
  }
  return unfit;
}

function hex(address: string): string {
  return toBuffer(parseAddress(address)).toString("hex");
}
