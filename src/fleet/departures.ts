// Logs which other hosts leave the fleet and come back, since their names go and come with them.
import type { Logger } from "pino";
import { printable } from "../platform/terminal.js";

/** Hosts that are replaced under new names never come back, so only the latest are remembered. */
const MAX_ABSENT = 1000;

export class Departures {
  private present = new Set<string>();
  private readonly absent = new Set<string>();

  constructor(private readonly log: Logger) {}

  /** Takes the names of all the fleet's hosts. */
  note(hosts: readonly string[]): void {
    const { absent, log } = this;
    const before = this.present;
    this.present = new Set(hosts);
    for (const host of before) {
      if (this.present.has(host)) continue;
      absent.add(host);
      log.info(`${printable(host)} has left the fleet, and its records with it`);
    }
    for (const host of hosts)
      if (absent.delete(host)) log.info(`${printable(host)} is back in the fleet`);
    for (const oldest of absent) if (absent.size > MAX_ABSENT) absent.delete(oldest);
  }
}
