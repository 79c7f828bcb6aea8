// Step 2: the daemon gives the name's addresses, over UDP and TCP, wherever it listens.
import { notReadyText } from "../../client/unicast/reply.js";
import type { Clock } from "../../platform/clock.js";
import { codeOf } from "../../platform/errors.js";
import type { Fault } from "../../platform/problem.js";
import { variableOf } from "../../platform/setting.js";
import { ask } from "../../transport/ask.js";
import { type Endpoint, formatEndpoint } from "../../transport/endpoint.js";
import { explainFailure } from "../../transport/failure.js";
import {
  addressOf,
  Class,
  Flag,
  isAddress,
  type Message,
  type Name,
  Rcode,
  rcodeName,
  type ResourceRecord,
  Type,
} from "../../wire/index.js";
import { listed, type Step } from "./trail.js";

const QUERY_LIMITS = { timeoutMs: 2000, resendAtMs: [500, 1000] };

export interface DaemonQuestion {
  readonly name: Name;
  /** The first one's answer counts. The others must be reachable. */
  readonly servers: readonly [Endpoint, ...Endpoint[]];
  /** The user named the server, so its settings are not known. */
  readonly isNamedByUser: boolean;
  readonly clock: Clock;
}

export interface DaemonAnswer {
  readonly addresses: readonly string[];
  /** The name is an alias, perhaps of a name that ddnssd does not serve. */
  readonly isAlias: boolean;
  /** The answer is the server's own, and not one that it has forwarded or refused. */
  readonly isOwn: boolean;
  readonly rcode: number;
  /** The SOA of the name's zone. A shared domain has none here. */
  readonly soa: ResourceRecord | undefined;
}

/** Gives the daemon's answer, or else why there is none. */
export async function askDaemon(question: DaemonQuestion): Promise<DaemonAnswer | Fault> {
  const { name, servers, clock } = question;
  const send = (server: Endpoint, type: number, transport?: "tcp"): Promise<Message> => {
    const query = { questions: [{ name, type, class: Class.IN }], edns: {} };
    return ask(server, query, { ...QUERY_LIMITS, clock, transport }).then(({ message }) => message);
  };
  const reach = async (server: Endpoint): Promise<Fault | undefined> => {
    const [udp, tcp] = await Promise.allSettled([
      send(server, Type.A),
      send(server, Type.A, "tcp"),
    ]);
    return transportFault(server, udp, tcp, question);
  };
  const [faults, asked] = await Promise.all([
    Promise.all(servers.map(reach)),
    Promise.allSettled([Type.A, Type.AAAA, Type.SOA].map((type) => send(servers[0], type))),
  ]);
  const fault = faults.find(Boolean);
  if (fault) return fault;

  const [ipv4, ipv6, apex] = asked.map((each) =>
    each.status === "fulfilled" ? each.value : undefined,
  );
  const place = formatEndpoint(servers[0]);
  if (!ipv4 || !ipv6) {
    const fix = `try again; if queries are often lost, raise ${variableOf("rateLimit")}`;
    return { reason: `${place} answers only some queries`, fix };
  }
  const answers = [...ipv4.answers, ...ipv6.answers];
  const waitingFor = notReadyText(ipv4);
  if (waitingFor !== undefined && answers.length === 0) {
    const reason = `ddnssd at ${place} is still starting: ${waitingFor}`;
    return { reason, fix: "wait a moment; if this lasts, its log says what it cannot reach" };
  }
  const ofZone = apex && apex.flags & Flag.AA ? [...apex.answers, ...apex.authorities] : [];
  return {
    addresses: answers.filter(isAddress).map(addressOf),
    isAlias: answers.some(({ type }) => type === Type.CNAME),
    isOwn: (ipv4.flags & Flag.AA) !== 0,
    rcode: ipv4.rcode,
    soa: ofZone.find(({ type }) => type === Type.SOA),
  };
}

/** The addresses that the daemon finds for a client that asks for recursion. */
export async function askToForward(name: Name, server: Endpoint, clock: Clock): Promise<string[]> {
  const replies = await Promise.allSettled(
    [Type.A, Type.AAAA].map((type) => {
      const query = { flags: Flag.RD, questions: [{ name, type, class: Class.IN }], edns: {} };
      return ask(server, query, { ...QUERY_LIMITS, clock });
    }),
  );
  return replies
    .flatMap((reply) => (reply.status === "fulfilled" ? reply.value.message.answers : []))
    .filter(isAddress)
    .map(addressOf);
}

/** `isRight` says whether these are the addresses that step 1 found. */
export function judgeAnswer(
  name: Name,
  server: Endpoint,
  answer: DaemonAnswer,
  isRight: boolean,
): Step {
  const place = formatEndpoint(server);
  const gives = describeAnswer(answer);
  if (isRight) return { line: `ddnssd at ${place} answers ${gives}, over UDP and TCP.` };
  const line = `The server at ${place} answers ${gives}.`;
  const sameSettings =
    "restart ddnssd if you have changed a setting, or else give check the settings that it has";
  if (answer.isOwn || answer.addresses.length > 0) {
    const reason = `the daemon gives another answer for ${name.toPlainString()}, so it runs with other settings or has lost Docker`;
    return {
      line,
      fault: { reason, fix: `${sameSettings}; its log shows whether it follows Docker` },
    };
  }
  const reason = `${place} does not serve ${name.toPlainString()}: ddnssd runs with other settings, or another program has the port`;
  const zones = `${variableOf("baseDomain")} and ${variableOf("sharedDomains")}`;
  return { line, fault: { reason, fix: `compare ${zones}; ${sameSettings}` } };
}

export function describeAnswer({ addresses, isAlias, rcode }: DaemonAnswer): string {
  if (addresses.length > 0) return listed(addresses);
  if (rcode !== Rcode.NOERROR) return rcodeName(rcode);
  return isAlias ? "with an alias" : "with no address";
}

function transportFault(
  server: Endpoint,
  udp: PromiseSettledResult<Message>,
  tcp: PromiseSettledResult<Message>,
  { isNamedByUser }: DaemonQuestion,
): Fault | undefined {
  const place = formatEndpoint(server);
  const { port } = server;
  if (udp.status === "rejected" && tcp.status === "rejected") {
    const listen = `${variableOf("listen")} has this address and port`;
    if (codeOf(tcp.reason) === "ECONNREFUSED") {
      const fix = isNamedByUser
        ? `start ddnssd there, and see that ${listen} and that no firewall rejects it`
        : `start ddnssd; if it runs, give check the ${variableOf("listen")} that it has; on a client, add --server <its address>`;
      return { reason: `ddnssd is not running at ${place}: nothing listens there`, fix };
    }
    return {
      reason: `${place} does not answer (${explainFailure(tcp.reason)}): a firewall drops the port, or ddnssd or its machine is down`,
      fix: `let port ${port} through the firewall, for UDP and TCP, and see that ddnssd runs and is not paused`,
    };
  }
  if (udp.status === "fulfilled" && tcp.status === "fulfilled") return undefined;
  const [open, closed] = udp.status === "fulfilled" ? ["UDP", "TCP"] : ["TCP", "UDP"];
  const binding = `${port}/${closed.toLowerCase()}`;
  return {
    reason: `${place} answers over ${open} but not over ${closed}: a firewall is in the way, or the port is published for ${open} alone`,
    fix: `let ${closed} port ${port} through the firewall; if ddnssd runs in a container, publish ${binding} too`,
  };
}
