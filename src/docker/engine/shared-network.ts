// Containers that use another's network: `--network container:x`, and the members of a pod.
import { allAddresses, type Container, hasEnded } from "../container.js";
import type { Engine } from "./connection.js";
import type { InspectedContainer } from "./inspection.js";

const POD_ROOT = "org.hezmatt.moby-derp.root-container-id";
const JOINS = "container:";
/** How many containers may stand between one and the network that it shares. */
const MAX_PARENTS = 4;

interface ParentReference {
  readonly idOrName: string;
  /** It is a guess from the container's name, so it must not match the start of an ID. */
  readonly isGuess: boolean;
}

/**
 * The container as the network sees it, with the addresses and port bindings of the one whose
 * network it uses. `onParent` gets each ID or name before it is read, so that the caller misses no
 * event about it.
 *
 * A container joins the network namespace that its parent has at that moment. A parent that starts
 * again gets a new one, and the child is left in the old one with only loopback.
 */
export async function withSharedNetwork(
  container: InspectedContainer,
  engine: Engine,
  onParent: (idOrName: string) => void,
): Promise<InspectedContainer> {
  // Podman shows no exposed ports on a container that shares a network, and an infra container can have none.
  const isInPod = engine.isPodman && isInfra(container);
  const needsNoExpose = isInPod || (engine.isPodman && container.networkMode.startsWith(JOINS));
  let joined = needsNoExpose ? { ...container, isInPod, needsNoExpose } : container;
  const chain = [container];
  for (let child = container; chain.length <= MAX_PARENTS;) {
    const reference = parentOf(child);
    if (!reference) break;
    onParent(reference.idOrName);
    const parent = await engine.inspect(reference.idOrName);
    if (parent && reference.isGuess && parent.name !== reference.idOrName) break;
    if (parent) onParent(parent.id);
    if (parent && engine.isPodman && isInfra(parent)) joined = { ...joined, isInPod: true };
    const isOnHost = parent?.networkMode === "host";
    if (child.networkMode.startsWith(JOINS) && !isOnHost) {
      const obstacle = whyCutOff(chain, child, parent, engine.isPodman ? "podman" : "docker");
      if (obstacle) return { ...joined, obstacle };
    }
    if (!parent || (hasEnded(parent) && !isOnHost)) break;
    const { name, networkMode, networks, priorities, routedPorts, isRootless } = parent;
    const ports = new Map([...joined.ports, ...parent.ports]);
    const network = { networkMode, networks, priorities, ports, routedPorts, isRootless };
    joined = { ...joined, ...network, sharesNetworkOf: name };
    chain.unshift((child = parent));
  }
  return joined;
}

/** Of those listed, the container whose network this one uses. Mostly that is itself. */
export function networkOwnerOf(container: Container, listed: readonly Container[]): Container {
  let owner = container;
  for (let parents = 0; parents < MAX_PARENTS; parents++) {
    const reference = parentOf(owner);
    if (!reference) break;
    const { idOrName, isGuess } = reference;
    const parent =
      listed.find(({ name }) => name === idOrName) ??
      listed.find(({ id }) => !isGuess && id.startsWith(idOrName));
    if (!parent) break;
    owner = parent;
  }
  return owner;
}

/** Docker's API has no word for the container that holds a pod's network. Its name or its program tells. */
function isInfra({ name, onlyPauses }: InspectedContainer): boolean {
  return onlyPauses || /^[0-9a-f]{12}-infra$/.test(name);
}

/** The container whose network this one may be using. */
function parentOf(container: Container): ParentReference | undefined {
  const { networkMode, labels, name } = container;
  if (networkMode.startsWith(JOINS))
    return { idOrName: networkMode.slice(JOINS.length), isGuess: false };
  if (networkMode === "host" || allAddresses(container).length > 0) return undefined;
  const root = labels[POD_ROOT]?.trim();
  const idOrName = root || /^(.+?)__./.exec(name)?.[1];
  return idOrName ? { idOrName, isGuess: !root } : undefined;
}

/** `chain` is `child` and those that depend on it, in the order in which they must start. */
function whyCutOff(
  chain: readonly Container[],
  child: InspectedContainer,
  parent: InspectedContainer | undefined,
  program: string,
): Container["obstacle"] {
  if (!parent) {
    return {
      reason: "it has no network, because the container whose network it shares has been removed",
      fix: `create ${child.name} again, with the network of a running container`,
    };
  }
  const restart = `${program} restart ${chain.map(({ name }) => name).join(" ")}`;
  const because = `it has no network, because it shares that of ${parent.name}`;
  if (hasEnded(parent)) {
    return {
      reason: `${because}, which is not running`,
      fix: `run ${program} start ${parent.name} && ${restart}`,
    };
  }
  if (parent.startedAt <= child.startedAt) return undefined;
  return { reason: `${because}, which has been restarted`, fix: `run ${restart}` };
}
