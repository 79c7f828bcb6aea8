// The scripts that `ddnssd setup` prints. Each makes a machine send one zone to ddnssd, for good,
// and leaves its other names alone. Pure.
import { createHash } from "node:crypto";
import { type Endpoint, formatEndpoint } from "../transport/endpoint.js";

export type UnixResolver = "resolved" | "networkmanager" | "macos";

/** `zone` has been checked as a setting, so it holds nothing that a shell would act on. */
export interface ZoneRoute {
  readonly zone: string;
  readonly server: Endpoint;
}

interface Recipe {
  /** A command that succeeds if the machine uses this resolver. */
  readonly isInUse: string;
  /** The one file that the recipe adds. */
  path(zone: string): string;
  content(route: ZoneRoute): string;
  /** The commands around the writing of that file, and around its removal. */
  install(write: string, route: ZoneRoute): string;
  uninstall(remove: string, zone: string): string;
}

/** systemd-resolved asks no server of a link that has no address of global scope. */
const LINK_ADDRESS = "169.254.53.53/32";

const RECIPES: Readonly<Record<UnixResolver, Recipe>> = {
  macos: {
    isInUse: '[ "$(uname)" = Darwin ]',
    path: (zone) => `/etc/resolver/${zone}`,
    content: ({ server }) => `nameserver ${server.address}\nport ${server.port}`,
    install: (write) => `mkdir -p /etc/resolver\n${write}`,
    uninstall: (remove) => `${remove}\nrmdir /etc/resolver 2>/dev/null || true`,
  },
  resolved: {
    isInUse:
      "systemctl -q is-active systemd-resolved 2>/dev/null &&\n" +
      "  grep -Eqs '^nameserver 127.0.0.53|^hosts:.* resolve' /etc/resolv.conf /etc/nsswitch.conf",
    path: (zone) => `/etc/systemd/system/${unitOf(zone)}`,
    content: linkUnit,
    install: (write, { zone, server: { address } }) =>
      [
        `ip route get ${address} 2>/dev/null | grep -q '^local' ||`,
        `  fail "${address} is not this machine. Have your network's resolver send ${zone} there."`,
        write,
        "systemctl daemon-reload",
        `systemctl -q enable ${unitOf(zone)}`,
        `systemctl restart ${unitOf(zone)}`,
      ].join("\n"),
    uninstall: (remove, zone) =>
      `systemctl -q disable --now ${unitOf(zone)}\n${remove}\nsystemctl daemon-reload`,
  },
  networkmanager: {
    isInUse: "NetworkManager --print-config 2>/dev/null | grep -q '^dns=dnsmasq'",
    path: (zone) => `/etc/NetworkManager/dnsmasq.d/ddnssd-${zone}.conf`,
    content: ({ zone, server }) =>
      `server=/${zone}/${server.address}#${server.port}\nrebind-domain-ok=/${zone}/`,
    install: (write) => `${write}\nnmcli general reload dns-full`,
    uninstall: (remove) => `${remove}\nnmcli general reload dns-full`,
  },
};

const PREAMBLE = `set -eu
umask 022
fail() { echo "ddnssd setup: $1" >&2; exit 1; }
[ "$(id -u)" = 0 ] || fail "run this script as root, with sudo sh."`;

/** Without `resolver`, the script finds out which one the machine has. */
export function setupScript(route: ZoneRoute, resolver?: UnixResolver): string {
  const { zone, server } = route;
  const install = (recipe: Recipe): string =>
    recipe.install(`cat >${recipe.path(zone)} <<'END'\n${recipe.content(route)}\nEND`, route);
  const branches = Object.values(RECIPES).map(
    (recipe) => `if ${recipe.isInUse}; then\n\n${install(recipe)}\n\n`,
  );
  const choice = `${branches.join("el")}elif grep -qsi microsoft /proc/version; then
  fail "WSL asks Windows for names. Use: ddnssd setup --for windows"
else
  fail "this machine uses neither systemd-resolved nor NetworkManager's dnsmasq.
Nothing was changed. Turn on systemd-resolved, and run this again.
For Unbound or dnsmasq, see docs/reference/resolvers.md."
fi`;
  return `#!/bin/sh
# Makes this machine ask ddnssd at ${formatEndpoint(server)} for the names in ${zone}.
# To run it, add "| sudo sh" to the command. "ddnssd setup --undo" prints the reverse.
${PREAMBLE}

${resolver ? install(RECIPES[resolver]) : choice}
echo "This machine now asks ddnssd for the names in ${zone}."
`;
}

/** Without `resolver`, it undoes whatever it finds, since the machine may have changed resolvers. */
export function undoScript(zone: string, resolver?: UnixResolver): string {
  const steps = (resolver ? [RECIPES[resolver]] : Object.values(RECIPES)).map((recipe) => {
    const path = recipe.path(zone);
    return `if [ -e ${path} ]; then\n${recipe.uninstall(`rm ${path}`, zone).replace(/^/gm, "  ")}\nfi`;
  });
  return `#!/bin/sh
# Undoes "ddnssd setup" for ${zone}. To run it, add "| sudo sh" to the command.
${PREAMBLE}

${steps.join("\n")}
echo "This machine no longer asks ddnssd for the names in ${zone}."
`;
}

/** A rule in the Name Resolution Policy Table, which takes no port. With no address, its removal. */
export function windowsScript(zone: string, address?: string): string {
  const comment = `'ddnssd ${zone}'`;
  return [
    "# Run this in PowerShell as an administrator. For WSL, run it on the Windows side.",
    `Get-DnsClientNrptRule | Where-Object Comment -eq ${comment} | Remove-DnsClientNrptRule -Force`,
    address &&
      `Add-DnsClientNrptRule -Namespace '${zone}','.${zone}' -NameServers '${address}' -Comment ${comment}`,
    "Clear-DnsClientCache\n",
  ]
    .filter(Boolean)
    .join("\n");
}

function unitOf(zone: string): string {
  return `ddnssd-${zone}.service`;
}

/**
 * systemd-resolved chooses servers by link, so the zone gets a link of its own. As a global server,
 * ddnssd would either get every query, or take turns with one that does not know the zone.
 */
function linkUnit({ zone, server }: ZoneRoute): string {
  // An interface's name has at most 15 characters.
  const link = `ddnssd${createHash("sha256").update(zone).digest("hex").slice(0, 4)}`;
  const quiet = "multicast off addrgenmode none";
  return `[Unit]
Description=Send the names in ${zone} to ddnssd
After=systemd-resolved.service
PartOf=systemd-resolved.service
[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=sh -c 'ip link add ${link} type dummy 2>/dev/null || { ip link add ${link} type veth peer name ${link}p && ip link set ${link}p ${quiet} up; }'
ExecStart=ip link set ${link} ${quiet} up
ExecStart=ip address add ${LINK_ADDRESS} dev ${link} scope global
ExecStart=resolvectl domain ${link} ~${zone}
ExecStart=resolvectl default-route ${link} no
ExecStart=resolvectl dnssec ${link} no
ExecStart=resolvectl dnsovertls ${link} no
ExecStart=resolvectl dns ${link} ${server.port === 53 ? server.address : formatEndpoint(server)}
ExecStopPost=-ip link delete ${link}
[Install]
WantedBy=multi-user.target systemd-resolved.service`;
}
