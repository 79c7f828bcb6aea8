import type { Socket } from "node:net";
import { type Clock, type Random, systemClock } from "../platform/clock.js";
import { parseEndpoint } from "../transport/endpoint.js";
import { type Name, reverseName } from "../wire/index.js";
import { AllowList } from "./allow-list.js";
import type { Ask } from "./answer.js";
import type * as Api from "./api.js";
import {
  checkInteger,
  invalid,
  parseArgument,
  parseInstanceName,
  parseName,
  parseRecordType,
  parseServiceType,
} from "./arguments.js";
import { connectTo } from "./connect.js";
import { DiscoveryError } from "./errors.js";
import { Multicast } from "./multicast.js";
import { type Listing, Readers } from "./readers.js";
import { type Sources, Survey } from "./survey.js";
import { UnicastResolver } from "./unicast/resolver.js";
import { Servers } from "./unicast/servers.js";
import { systemServers } from "./unicast/system-servers.js";
import { changesOf, type Subject, updateService } from "./watch.js";

const DEFAULT_TIMEOUT_MS = 6000;
const MAX_TIMEOUT_MS = 3_600_000;

export interface Surroundings {
  readonly clock: Clock;
  readonly random: Random;
}

export class DiscoveryClient implements Api.Client {
  readonly sources: Sources;
  private readonly domain: Name;
  private readonly timeoutMs: number;
  private readonly readers: Readers;
  private readonly calls = new Set<AbortController>();
  private closed?: DiscoveryError;

  constructor(
    options: Api.ClientOptions = {},
    private readonly surroundings: Surroundings = { clock: systemClock, random: Math.random },
  ) {
    const { clock, random } = surroundings;
    const { family, timeoutMs = DEFAULT_TIMEOUT_MS } = options;
    if (![undefined, 4, 6].includes(family)) throw invalid("family must be 4 or 6");
    for (const key of ["servers", "interfaces", "allow"] as const) {
      if (!Array.isArray(options[key] ?? [])) throw invalid(`${key} must be an array of strings`);
    }
    const given = options.servers?.map((text) => parseArgument("a server", text, parseEndpoint));
    this.domain = parseName(options.domain ?? "local");
    this.timeoutMs = checkInteger("timeoutMs", timeoutMs, 1, MAX_TIMEOUT_MS);
    this.readers = new Readers(new AllowList(options.allow), family, clock, random);
    const servers = new Servers(given ? () => given : systemServers(clock), timeoutMs, clock);
    this.sources = {
      unicast: new UnicastResolver(servers, clock),
      multicast: new Multicast(),
      clock,
    };
  }

  browse(type: string, options?: Api.CallOptions): Promise<Api.Service[]> {
    return this.list(this.services(type), options);
  }

  resolve(name: string, options?: Api.CallOptions): Promise<Api.Service | undefined> {
    return this.read(
      (ask) => this.readers.service(ask, parseInstanceName(name, this.domain)),
      options,
    );
  }

  async connect(name: string, options?: Api.CallOptions): Promise<Socket> {
    const service = await this.resolve(name, options);
    if (!service) throw new DiscoveryError("NOT_FOUND", `there is no service ${name}`);
    const { clock } = this.surroundings;
    return this.call((signal) => connectTo(service, this.timeoutMs, clock, signal), options);
  }

  types(domain?: string, options?: Api.CallOptions): Promise<string[]> {
    return this.list(this.typesOf(domain), options);
  }

  domains(domain?: string, options?: Api.DomainOptions): Promise<string[]> {
    return this.list(this.domainsOf(domain, options?.kind), options);
  }

  addresses(host: string, options?: Api.CallOptions): Promise<string[]> {
    return this.read((ask) => this.readers.addresses(ask, parseName(host)), options);
  }

  async hostnames(address: string, options?: Api.CallOptions): Promise<string[]> {
    const reverse = parseArgument("an IP address", address, reverseName);
    return this.read((ask) => this.readers.hostnames(ask, reverse), options);
  }

  records(name: string, type: string, options?: Api.CallOptions): Promise<Api.DnsRecord[]> {
    return this.list(this.recordsOf(name, type), options);
  }

  watch(type: string, options?: Api.CallOptions): Api.Watch<Api.Service> {
    return this.follow(this.services(type), options);
  }

  watchTypes(domain?: string, options?: Api.CallOptions): Api.Watch<string> {
    return this.follow(this.typesOf(domain), options);
  }

  watchDomains(domain?: string, options?: Api.DomainOptions): Api.Watch<string> {
    return this.follow(this.domainsOf(domain, options?.kind), options);
  }

  watchRecords(name: string, type: string, options?: Api.CallOptions): Api.Watch<Api.DnsRecord> {
    return this.follow(this.recordsOf(name, type), options);
  }

  async close(): Promise<void> {
    this.closed ??= new DiscoveryError("CLOSED", "the client is closed");
    for (const call of this.calls) call.abort(this.closed);
    await Promise.resolve();
  }

  /** Runs a function that asks questions, once. */
  read<Result>(read: (ask: Ask) => Promise<Result>, options?: Api.CallOptions): Promise<Result> {
    return this.call((signal) => new Survey(this.sources, signal).pass(read), options);
  }

  private services(type: string): Subject<Api.Service> {
    return {
      read: (ask) => this.readers.services(ask, parseServiceType(type, this.domain)),
      update: updateService,
    };
  }

  private typesOf(domain?: string): Subject<string> {
    return { read: (ask) => this.readers.types(ask, this.domainOr(domain)) };
  }

  private domainsOf(domain?: string, kind?: Api.DomainKind): Subject<string> {
    return { read: (ask) => this.readers.domains(ask, this.domainOr(domain), kind) };
  }

  private recordsOf(name: string, type: string): Subject<Api.DnsRecord> {
    return { read: (ask) => this.readers.records(ask, parseName(name), parseRecordType(type)) };
  }

  private domainOr(text?: string): Name {
    return text === undefined ? this.domain : parseName(text);
  }

  private async list<Value>(subject: Subject<Value>, options?: Api.CallOptions): Promise<Value[]> {
    const listing: Listing<Value> = await this.read((ask) => subject.read(ask), options);
    return [...listing.values()];
  }

  private async *follow<Value>(
    subject: Subject<Value>,
    options?: Api.CallOptions,
  ): AsyncGenerator<Api.WatchEvent<Value>> {
    const call = this.begin(options);
    const { signal } = call;
    try {
      const survey = new Survey(this.sources, signal);
      for await (const event of changesOf(subject, survey, this.surroundings, signal)) {
        signal.throwIfAborted();
        yield event;
      }
    } catch (error) {
      if (error !== this.closed) throw error;
    } finally {
      call.abort();
    }
  }

  private async call<Result>(
    work: (signal: AbortSignal) => Promise<Result>,
    options?: Api.CallOptions,
  ): Promise<Result> {
    const call = this.begin(options);
    try {
      return await work(call.signal);
    } finally {
      call.abort();
    }
  }

  /** A controller that aborts with the caller's signal or with `close`. Abort it to release it. */
  private begin({ signal }: Api.CallOptions = {}): AbortController {
    if (this.closed) throw this.closed;
    signal?.throwIfAborted();
    const call = new AbortController();
    const follow = (): void => call.abort(signal?.reason);
    signal?.addEventListener("abort", follow);
    call.signal.addEventListener("abort", () => {
      signal?.removeEventListener("abort", follow);
      this.calls.delete(call);
    });
    this.calls.add(call);
    return call;
  }
}
