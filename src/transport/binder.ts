import type { Logger } from "pino";
import { type Clock, sleep } from "../platform/clock.js";
import { codeOf } from "../platform/errors.js";
import type { ProblemTopic } from "../platform/problem-board.js";
import type { Problem } from "../platform/problem.js";
import { explainBindError } from "./bind.js";
import { type Endpoint, formatEndpoint } from "./endpoint.js";

const RETRY_MS = 1000;

interface Listener {
  /** Binds one endpoint, or rejects with the system's error. */
  listen(endpoint: Endpoint): Promise<void>;
}

interface Binding {
  readonly listener: Listener;
  readonly endpoint: Endpoint;
}

interface BinderOptions {
  /** The variable that gave the endpoints. */
  readonly setting: string;
  readonly clock: Clock;
  readonly log: Logger;
  readonly problems: ProblemTopic;
  readonly signal: AbortSignal;
}

/**
 * Binds listeners to endpoints, and waits for addresses that the machine does not have yet. At boot
 * the daemon often starts before DHCP, a VPN or Docker's bridge has brought its address up.
 */
export class Binder {
  /** Each binding that waits, with the error of its last try. */
  private readonly waiting = new Map<Binding, unknown>();

  constructor(private readonly options: BinderOptions) {}

  isWaitingFor(endpoint: Endpoint): boolean {
    return [...this.waiting.keys()].some((binding) => binding.endpoint === endpoint);
  }

  /** Throws a UserError for a failure that waiting would not cure. */
  async bind(listener: Listener, endpoint: Endpoint): Promise<void> {
    await listener.listen(endpoint).catch((error: unknown) => {
      if (!isAddressMissing(error)) throw explainBindError(endpoint, error, this.options.setting);
      this.waiting.set({ listener, endpoint }, error);
    });
  }

  /** Tries the waiting bindings until all are made, and calls `onBound` for each endpoint. */
  async retry(onBound?: () => void): Promise<void> {
    const { clock, log, signal } = this.options;
    for (this.report(); this.waiting.size > 0; this.report()) {
      await sleep(clock, RETRY_MS, signal);
      for (const binding of this.waiting.keys()) {
        if (signal.aborted) return;
        await binding.listener.listen(binding.endpoint).then(
          () => this.waiting.delete(binding),
          (error: unknown) => this.waiting.set(binding, error),
        );
        if (this.isWaitingFor(binding.endpoint)) continue;
        log.info(`${formatEndpoint(binding.endpoint)} is up, and is being served`);
        onBound?.();
      }
    }
  }

  private report(): void {
    const problems = [...this.waiting].map(([{ endpoint }, error]) =>
      this.problemOf(endpoint, error),
    );
    this.options.problems.post(this, problems);
  }

  private problemOf(endpoint: Endpoint, error: unknown): Problem {
    const { setting } = this.options;
    const about = { severity: "error", subject: setting } as const;
    if (!isAddressMissing(error)) {
      const { message } = explainBindError(endpoint, error, setting);
      return {
        ...about,
        reason: message.replace(/\.$/, ""),
        fix: "free the port; ddnssd keeps trying",
      };
    }
    return {
      ...about,
      reason: `this machine has no such address as ${endpoint.address}, so ddnssd is waiting for it`,
      fix: `bring the address up, or use one that the machine has, or :${endpoint.port} for all of them`,
    };
  }
}

function isAddressMissing(error: unknown): boolean {
  return codeOf(error) === "EADDRNOTAVAIL";
}
