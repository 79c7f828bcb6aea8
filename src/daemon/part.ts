import type { Container } from "../docker/container.js";
import type { Roster } from "../docker/diagnosis/roster.js";
import type { DnsServer } from "../server/server.js";
import type { Health } from "../platform/health.js";
import type { Problem } from "../platform/problem.js";
import type { HostsFile } from "../zone/hosts/hosts-file.js";
import type { ZoneLoader } from "../zone/loader.js";
import type { Zone } from "../zone/zone.js";
import type { Runtime } from "./runtime.js";

/** A running piece of the daemon. */
export interface Part {
  /** With `withdraw` (TERM, INT) it takes back what it published. HUP leaves that in place. */
  stop(withdraw: boolean): Promise<void> | void;
  /** On CONT. */
  reconcile?(): void;
  health?(): readonly Health[];
  /** The containers that have no name, for the part that follows an engine. */
  readonly roster?: Roster;
}

export interface Daemon extends Runtime {
  readonly zone: Zone;
  readonly zoneLoader: ZoneLoader;
  readonly hostsFile: HostsFile | undefined;
  /** Handlers can be added until the server part starts. */
  readonly server: DnsServer;
  /** The parts that have started so far. */
  readonly parts: readonly Part[];
}

/**
 * Throws a UserError for a wrong setting. It does not wait for a peer that may be down.
 * Gives undefined if it has nothing to stop or report.
 */
export type StartPart = (daemon: Daemon) => Promise<Part | undefined> | Part | undefined;

/** One section of `ddnssd check`. */
export interface CheckSection {
  readonly title: string;
  /** What was found, as plain lines. */
  readonly lines: readonly string[];
  readonly problems: readonly Problem[];
}

/** One container's section of `ddnssd check`. */
export interface ContainerReport {
  readonly name: string;
  /** As zone text. */
  readonly records: readonly string[];
  /** Sentences about what was chosen for it, such as its web port. */
  readonly notes?: readonly string[];
  readonly problems: readonly Problem[];
  /** The user may have meant this container, but it would never have the name that was asked for. */
  readonly isGuess?: boolean;
}

/** What the user asked of `ddnssd check`, beside the settings. */
export interface CheckRequest {
  /** Report on this container alone. */
  readonly container?: string;
  /** Takes every container of the engine, in any state. */
  readonly onListed?: (containers: readonly Container[]) => void;
}

export type CheckResults = (CheckSection | ContainerReport)[];

/**
 * Changes nothing outside the process. A source lists itself into `zone`, and stays pending there
 * if it cannot. Sources are checked first, so the other parts see what the daemon would serve.
 * One whose report depends on the other sources gives a function, which is called after them all.
 */
export type CheckPart = (
  runtime: Runtime,
  zone: Zone,
  request?: CheckRequest,
) => Promise<CheckResults | (() => CheckResults)>;
