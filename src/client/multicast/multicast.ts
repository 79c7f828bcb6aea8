import type { InterfaceChoice } from "../../mdns/link/interfaces.js";
import type { LinkFailure } from "../../mdns/link/device.js";
import type { Links } from "../../mdns/link/link.js";
import { Querier } from "../../mdns/querier/querier.js";
import { Responder } from "../../mdns/responder/responder.js";
import type { Clock, Random } from "../../platform/clock.js";
import { messageOf } from "../../platform/errors.js";
import type { Name } from "../../wire/index.js";
import { DiscoveryError } from "../errors.js";
import type { Following } from "../survey.js";
import { Gathering } from "./gathering.js";

/** Announcements keep a gathered list up to date, but one may be lost, so this is not for ever. */
const TRUST_GATHERED_MS = 60_000;
const MAX_GATHERED = 10_000;

export interface OpenLinks extends Links {
  readonly failures: readonly LinkFailure[];
  close(): Promise<void>;
}

export interface MulticastContext {
  readonly clock: Clock;
  readonly random: Random;
  readonly openLinks: (choice: InterfaceChoice) => Promise<OpenLinks>;
}

interface Stack {
  readonly links: OpenLinks;
  readonly querier: Querier;
  readonly responder: Responder;
}

/** A client's links, querier and responder. They are opened when they are first needed. */
export class Multicast {
  private stack?: Promise<Stack>;
  /** Until when the cache holds every answer to a question, by that question. */
  private readonly gathered = new Map<string, number>();

  constructor(
    readonly choice: InterfaceChoice,
    private readonly context: MulticastContext,
  ) {}

  follow(name: Name, types: readonly number[], onChange: () => void): Following {
    const { clock } = this.context;
    const key = name.key + types.join();
    let gathering: Gathering | undefined;
    let isStopped = false;
    const begin = (querier: Querier): Gathering => {
      const begun = new Gathering(querier, name, types, clock, onChange);
      if (clock.elapsed() < (this.gathered.get(key) ?? 0)) begun.skipWait();
      else void begun.complete.then(() => isStopped || this.noteGathered(key, begun));
      return begun;
    };
    return {
      read: async () => {
        // Once it has begun, losing the last link is a change like any other.
        const { querier } = await (gathering ? this.open() : this.usable());
        if (isStopped) throw new DiscoveryError("CLOSED", "the lookup was called off");
        gathering ??= begin(querier);
        await gathering.complete;
        return gathering.answer();
      },
      stop: () => {
        isStopped = true;
        gathering?.stop();
      },
    };
  }

  async responder(): Promise<Responder> {
    return (await this.usable()).responder;
  }

  /** Says goodbye for what is published. */
  async close(): Promise<void> {
    const stack = await this.stack;
    stack?.querier.close();
    await stack?.responder.close();
    await stack?.links.close();
  }

  private noteGathered(key: string, gathering: Gathering): void {
    if (this.gathered.size >= MAX_GATHERED) this.gathered.clear();
    const limit = this.context.clock.elapsed() + TRUST_GATHERED_MS;
    this.gathered.set(key, Math.min(gathering.answer().expiresAt, limit));
  }

  private open(): Promise<Stack> {
    const { clock, random, openLinks } = this.context;
    return (this.stack ??= openLinks(this.choice).then((links) => {
      const context = { links, clock, random };
      return { links, querier: new Querier(context), responder: new Responder(context) };
    }));
  }

  private async usable(): Promise<Stack> {
    const stack = await this.open();
    const { current, failures } = stack.links;
    if (current.length > 0) return stack;
    const names = this.choice.interfaces?.join(" or ");
    const why = failures[0]
      ? messageOf(failures[0].error)
      : `no interface ${names ? `named ${names}` : "that can multicast"} is up and has an address`;
    throw new DiscoveryError("NO_MULTICAST", `cannot use multicast DNS for .local: ${why}`);
  }
}
