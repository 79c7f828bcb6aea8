// `ddnssd check <name>` goes the way that a browser would, and stops at the first step that fails:
//
//   1. who holds the name            holder-step.ts
//   2. what the daemon answers       daemon-step.ts
//   3. what the resolver answers     resolver-step.ts
//   4. whose address that is         address-step.ts
//   5. what answers there            answer-step.ts
import { createSocket } from "node:dgram";
import { once } from "node:events";
import type { ContainerReport } from "../../daemon/part.js";
import type { Runtime } from "../../daemon/runtime.js";
import type { Container } from "../../docker/container.js";
import { codeOf } from "../../platform/errors.js";
import type { Fault } from "../../platform/problem.js";
import { variableOf } from "../../platform/setting.js";
import { fromHere, isWildcard } from "../../transport/bind.js";
import {
  type Endpoint,
  familyOf,
  formatEndpoint,
  isLoopback,
  isSameFamily,
} from "../../transport/endpoint.js";
import { addressesOf, readInterfaces } from "../../transport/interfaces.js";
import { hasOwnNetwork, ownContainerId } from "../../transport/own-network.js";
import { LOCAL, LOCALHOST, Name, Rcode, Type } from "../../wire/index.js";
import { isMdnsName } from "../../zone/host-names.js";
import type { Zone } from "../../zone/zone.js";
import { judgeAddresses } from "./address-step.js";
import { reach } from "./answer-step.js";
import {
  askDaemon,
  askToForward,
  type DaemonAnswer,
  describeAnswer,
  judgeAnswer,
} from "./daemon-step.js";
import { destinationOf } from "./destination.js";
import {
  deadEndOf,
  describeHolding,
  describeMiss,
  findHolding,
  type Holding,
  namesInstead,
} from "./holder-step.js";
import { askResolver } from "./resolver-step.js";
import { listed, moved, type Site, type Step, type Vantage } from "./trail.js";

/** What `check` knows before it follows a name. */
export interface Knowledge {
  readonly runtime: Runtime;
  /** Undefined with `--server`. */
  readonly zone?: Zone;
  readonly server?: Endpoint;
  readonly containers: readonly Container[];
  /** On the containers that the name has selected. */
  readonly reports: readonly ContainerReport[];
}

export interface Trail {
  readonly lines: readonly string[];
  readonly fault?: Fault;
  /**
   * "not held", "lost" and "dead end" are failures of step 1. "undecided" has a fault that counts only if the user has
   * asked for a connection.
   */
  readonly outcome: "works" | "not held" | "lost" | "dead end" | "broken" | "undecided";
  readonly url?: string;
}

export function followName(site: Site, knowledge: Knowledge): Promise<Trail> {
  return new Follower(site, knowledge).follow();
}

class Follower {
  private readonly lines: string[] = [];
  private readonly host: string;
  private readonly vantage: Vantage;
  private readonly holding: Holding | undefined;
  private readonly servers: readonly Endpoint[];
  private readonly isMulticast: boolean;

  constructor(
    private readonly site: Site,
    private readonly knowledge: Knowledge,
  ) {
    const { runtime, zone, server } = knowledge;
    this.host = site.name.toPlainString();
    const isInContainer = hasOwnNetwork();
    // The inventory lacks a bridge that no container is on.
    const bridges = isInContainer ? [] : runtime.hostAddresses.onBridges;
    this.vantage = { addresses: [...addressesOf(readInterfaces()), ...bridges], isInContainer };
    this.holding = zone && findHolding(site.name, zone, runtime.settings);
    this.servers = server ? [server] : this.listeners();
    this.isMulticast = isMdnsName(site.name, runtime.settings.baseDomain);
  }

  async follow(): Promise<Trail> {
    const ended = await this.findHolder();
    if (ended) return ended;
    const answer = await this.askDaemon();
    if (answer && "outcome" in answer) return answer;
    const resolved = await this.resolve(answer);
    this.note(3, resolved.line);
    if (resolved.fault) return this.end("broken", resolved.fault);
    return this.arrive(resolved.addresses);
  }

  private async findHolder(): Promise<Trail | undefined> {
    const { holding, host, knowledge } = this;
    const { zone, runtime, reports } = knowledge;
    if (!zone) {
      this.note(1, `To see who holds the name, run ddnssd check ${host} where ddnssd runs.`);
    } else if (holding) {
      this.note(1, ...describeHolding(holding, zone));
      const loser = reports.find(({ problems }) =>
        problems.some((it) => it.severity === "error" && it.subject === holding.name.toString()),
      );
      if (loser) return this.end("lost");
      const isWhole = !zone.pendingLocalSource && !runtime.settings.fleetUrl;
      const end = isWhole && deadEndOf(holding, zone);
      if (end) {
        const reason = `it is an alias that leads to ${end.toPlainString()}, which has no address`;
        return this.end("dead end", {
          reason,
          fix: "correct the CNAME record, or give that name an address",
        });
      }
      const leadsOn = holding.addresses.length > 0 || holding.records[0]?.type === Type.CNAME;
      if (leadsOn) return undefined;
      const reason = `ddnssd has no address for ${host}`;
      this.lines.push("   It has no address here, so there is nothing to follow.");
      return this.end("undecided", { reason, fix: "give it an A or AAAA record" });
    } else if (zone.pendingLocalSource) {
      this.note(1, `Who holds the name is not known: ${zone.pendingLocalSource.unlistedReason}.`);
    } else {
      const answer = await this.answerOfDaemon();
      const isServed = answer && "isOwn" in answer && answer.isOwn && answer.addresses.length > 0;
      if (isServed && runtime.settings.fleetUrl)
        return void this.note(1, "The name comes from another host of the fleet.");
      const meant = reports.find((it) => knowledge.containers.some(({ name }) => name === it.name));
      const device = meant ? undefined : await this.findDevice();
      if (device) return device;
      this.note(1, describeMiss(this.servedName(), zone, meant?.name));
      if (isServed)
        this.lines.push(
          `   The daemon still answers ${describeAnswer(answer)}: it keeps a crashed container's names, or has other settings than check.`,
        );
      return this.end("not held", this.notHeld(zone));
    }
    return undefined;
  }

  /** A name such as `printer.local` is another device's, which the daemon asks the LAN for. */
  private async findDevice(): Promise<Trail | undefined> {
    const { settings, clock } = this.knowledge.runtime;
    const [server] = this.servers;
    if (!this.isMulticast || !settings.mdns || !server) return undefined;
    const addresses = await askToForward(this.site.name, server, clock);
    if (addresses.length === 0) return undefined;
    // The daemon may know containers that this check does not, and Avahi may run beside it.
    const isHere = addresses.some((address) => this.vantage.addresses.includes(address));
    this.note(
      1,
      isHere
        ? "No container that check can see has this name, but it leads to this machine."
        : "No container has this name. It belongs to another device.",
    );
    this.note(
      2,
      `ddnssd at ${formatEndpoint(server)} finds it at ${listed(addresses)}.`,
      "A container or a VPN client gets that answer if ddnssd is its DNS server, on port 53.",
    );
    return this.connect(addresses);
  }

  private notHeld(zone: Zone): Fault {
    const { runtime, reports } = this.knowledge;
    const name = this.servedName();
    const written = (moved(name, runtime.settings.baseDomain, Name.ROOT) ?? name).toPlainString();
    const [near] = reports;
    const label = `the label dnssd.names=${written}`;
    if (!near) {
      return {
        reason: "nothing holds this name",
        fix: `give a container ${label}, or add it to the zone file; on a client, add --server <ddnssd's address>`,
      };
    }
    const containers = reports.map((report) => report.name);
    const port = this.site.url?.port;
    const others = namesInstead(this.site.name, containers, zone).map((other) =>
      port === undefined ? other : `${other}:${port}`,
    );
    const use =
      others.length > 0 ? `use ${others.length > 1 ? "one of " : ""}${listed(others)}; or ` : "";
    return containers.length > 1
      ? {
          reason: `none of ${listed(containers)} has this name`,
          fix: `${use}give one of them ${label}`,
        }
      : {
          reason: `the container ${near.name} does not have this name`,
          fix: `${use}give it ${label}`,
        };
  }

  /** Gives undefined if there is no daemon to ask. */
  private async askDaemon(): Promise<DaemonAnswer | Trail | undefined> {
    const { holding, servers, host } = this;
    const [server] = servers;
    if (!server)
      return void this.note(2, `ddnssd is not asked, as ${variableOf("listen")} is off.`);
    const answer = (await this.missingListener()) ?? (await this.answerOfDaemon());
    if (!answer) return undefined;
    if ("reason" in answer) {
      this.note(2, "ddnssd does not give the answer.");
      return this.end("broken", answer);
    }
    if (this.isMulticast) {
      this.note(
        2,
        `ddnssd runs at ${formatEndpoint(server)}. It gives this name by multicast DNS.`,
      );
      return undefined;
    }
    const hasAnswer =
      answer.addresses.length > 0 || (answer.isAlias && answer.rcode === Rcode.NOERROR);
    if (!holding && !(answer.isOwn && hasAnswer)) {
      this.note(2, `The server at ${formatEndpoint(server)} answers ${describeAnswer(answer)}.`);
      const orOther = answer.isOwn ? "" : ", or that server is not ddnssd";
      const reason = `ddnssd has no address for ${host}${orOther}`;
      return this.end("not held", {
        reason,
        fix: `see why with ddnssd check ${host} where ddnssd runs`,
      });
    }
    const step = judgeAnswer(this.servedName(), server, answer, hasAnswer && this.isRight(answer));
    this.note(2, step.line);
    return step.fault ? this.end("broken", step.fault) : answer;
  }

  /** In a fleet, other hosts may add addresses. At a further address of the host, that one is given. */
  private isRight({ addresses }: DaemonAnswer): boolean {
    const { settings, hostAddresses } = this.knowledge.runtime;
    const wanted = this.holding?.addresses ?? [];
    if (wanted.length === 0) return true;
    const isGiven = (address: string): boolean =>
      addresses.includes(address) ||
      (hostAddresses.current.includes(address) &&
        settings.otherHostAddresses.some((other) => addresses.includes(other)));
    return (
      wanted.every(isGiven) && (Boolean(settings.fleetUrl) || addresses.length === wanted.length)
    );
  }

  private async resolve(
    answer: DaemonAnswer | undefined,
  ): Promise<Step & { readonly addresses: readonly string[] }> {
    const { site, host, servers, isMulticast } = this;
    const { settings, hostAddresses, clock } = this.knowledge.runtime;
    const addresses = answer?.addresses ?? this.holding?.addresses ?? [];
    if (site.name.isWithin(LOCALHOST)) {
      const line = "Browsers and curl send names under .localhost to this machine by themselves.";
      return { line, addresses: ["127.0.0.1"] };
    }
    // The image has no libnss-mdns, whatever the host has.
    if (this.vantage.isInContainer || (isMulticast && ownContainerId() !== undefined)) {
      const line = `The resolver cannot be judged from this container. On the client, run: getent hosts ${host}`;
      return { line, addresses };
    }
    const ownDomain = [settings.baseDomain, ...settings.sharedDomains].find((domain) =>
      site.name.isWithin(domain),
    );
    const domain = isMulticast ? LOCAL : (answer?.soa?.name ?? ownDomain ?? site.name.parent());
    // mDNS gives each link the addresses that it can reach.
    const isHosts = addresses.some((it) => hostAddresses.current.includes(it));
    const wanted = isMulticast
      ? []
      : [...addresses, ...(isHosts ? settings.otherHostAddresses : [])];
    return askResolver({
      name: site.name,
      addresses: wanted,
      domain,
      soa: answer?.soa,
      servers,
      bridges: hostAddresses.onBridges,
      clock,
    });
  }

  private async arrive(addresses: readonly string[]): Promise<Trail> {
    const { runtime, server } = this.knowledge;
    const owner = judgeAddresses(addresses, runtime, this.vantage, server);
    this.note(4, owner.line);
    return owner.fault ? this.end("broken", owner.fault) : this.connect(addresses, owner.doubt);
  }

  /** `doubt` is about the addresses, and takes the blame if nothing answers. */
  private async connect(addresses: readonly string[], doubt?: Fault): Promise<Trail> {
    const { site, host, holding, knowledge, vantage } = this;
    const elsewhere = `From a client, run: ddnssd check --server <ddnssd's address> ${host}`;
    if (addresses.length === 0 || (vantage.isInContainer && addresses.every(isLoopback))) {
      this.note(
        5,
        `${listed(addresses) || host} cannot be tried from this container. ${elsewhere}`,
      );
      return this.end("undecided");
    }
    const arrival = await reach(destinationOf(site, addresses, holding, knowledge));
    this.note(5, arrival.line);
    if (!arrival.fault) return { ...this.end("works"), url: arrival.url };
    if (doubt) return this.end("broken", doubt);
    if (arrival.isUnreachable && vantage.isInContainer && !knowledge.server) {
      this.lines.push(`   This container may have no route there. ${elsewhere}`);
      return this.end("undecided", arrival.fault);
    }
    return this.end(arrival.isUndecided ? "undecided" : "broken", arrival.fault);
  }

  private answerOfDaemon(): Promise<DaemonAnswer | Fault> | undefined {
    const { runtime, server } = this.knowledge;
    const [first, ...others] = this.servers;
    const name = this.isMulticast ? runtime.settings.baseDomain : this.servedName();
    const isNamedByUser = server !== undefined;
    return (
      first && askDaemon({ name, servers: [first, ...others], isNamedByUser, clock: runtime.clock })
    );
  }

  private servedName(): Name {
    const { name } = this.site;
    const { baseDomain } = this.knowledge.runtime.settings;
    return this.holding?.name ?? moved(name, LOCALHOST, baseDomain) ?? name;
  }

  /** Where the daemon listens: on loopback first, and at the address that other machines use. */
  private listeners(): Endpoint[] {
    const { settings, hostAddresses } = this.knowledge.runtime;
    const outside = hostAddresses.current.filter((it) => this.vantage.addresses.includes(it));
    const endpoints = settings.listen.flatMap((endpoint) => {
      const near = fromHere(endpoint);
      const isOfFamily = (it: string): boolean => isSameFamily(it, near.address);
      const more = isWildcard(endpoint.address) ? outside.filter(isOfFamily) : [];
      return [near, ...more.map((address) => ({ ...endpoint, address }))];
    });
    return endpoints.sort((a, b) => Number(isLoopback(b.address)) - Number(isLoopback(a.address)));
  }

  private async missingListener(): Promise<Fault | undefined> {
    const { runtime, server } = this.knowledge;
    const own = server ? [] : this.servers;
    const areMissing = await Promise.all(own.map(({ address }) => isMissing(address)));
    const missing = own.find((_, at) => areMissing[at]);
    if (!missing) return undefined;
    const bridges = runtime.hostAddresses.onBridges.filter((it) => familyOf(it) === 4);
    const bridge = bridges.length > 0 ? `; the engine's bridges have ${listed(bridges)}` : "";
    return {
      subject: variableOf("listen"),
      reason: `ddnssd cannot listen on ${missing.address}, as this machine does not have that address`,
      fix: `give it an address that the machine has, or bring that interface up${bridge}`,
    };
  }

  private note(step: number, ...[first, ...more]: string[]): void {
    this.lines.push(`${step}. ${first}`, ...more.map((line) => `   ${line}`));
  }

  private end(outcome: Trail["outcome"], fault?: Fault): Trail {
    return { lines: this.lines, outcome, fault };
  }
}

/** Only a bind tells, since the address of an interface with no carrier can be listened on too. */
async function isMissing(address: string): Promise<boolean> {
  const socket = createSocket(`udp${familyOf(address)}`);
  try {
    await once(socket.bind(0, address), "listening");
    return false;
  } catch (error) {
    return codeOf(error) === "EADDRNOTAVAIL";
  } finally {
    socket.close();
  }
}
