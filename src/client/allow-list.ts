import { isIP } from "node:net";
import { type Name, reverseName } from "../wire/index.js";
import { parseName, withoutSubtype } from "./arguments.js";
import { DiscoveryError } from "./errors.js";
import { nameText } from "./name-text.js";

/** The names that a client may look up. With no list, all of them. */
export class AllowList {
  private readonly names?: readonly Name[];

  constructor(entries?: readonly string[]) {
    this.names = entries?.map((entry) => (isIP(entry) ? reverseName(entry) : parseName(entry)));
  }

  has(name: Name): boolean {
    return this.names?.some((allowed) => name.isWithin(allowed)) ?? true;
  }

  /** A type or a domain may be listed if anything in it is allowed. */
  leadsTo(name: Name): boolean {
    const base = withoutSubtype(name);
    return this.has(name) || (this.names ?? []).some((allowed) => allowed.isWithin(base));
  }

  check(name: Name, isAllowed = this.has(name)): Name {
    if (isAllowed) return name;
    throw new DiscoveryError("NOT_ALLOWED", `${nameText(name)} is not on the client's allow list`);
  }
}
