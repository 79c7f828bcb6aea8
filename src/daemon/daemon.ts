import { withDeadline } from "../platform/clock.js";
import { messageOf } from "../platform/errors.js";
import { DnsServer } from "../server/server.js";
import { HeapTuner } from "./heap.js";
import type { Daemon, Part } from "./part.js";
import { expectSources, type PartEntry, wantedParts } from "./registry.js";
import { createRuntime } from "./runtime.js";
import type { Flags } from "../settings/load.js";
import type { Signals } from "./signals.js";
import { openZone } from "./zone-setup.js";

/** Together, inside the 10 s that Docker waits before it kills. */
const STOP_DEADLINE_MS = 7500;
const LOG_DEADLINE_MS = 500;
/** Of the time for stopping, this much is kept for the parts that stop last. */
const CLOSE_MS = 300;

/** Runs until a signal ends it. */
export async function runDaemon(flags: Flags, signals: Signals): Promise<void> {
  const runtime = await createRuntime(flags, "stdout");
  const { settings, clock, logging, logger } = runtime;
  const log = logger("main");
  const heap = new HeapTuner();
  if (settings.zoneFile) heap.expectZoneFile();
  const { zone, zoneLoader, hostsFile } = openZone(runtime);
  expectSources(zone, settings);
  const parts: Part[] = [];
  const entries = new Map<Part, PartEntry>();
  let isStopping = false;
  const daemon: Daemon = {
    ...runtime,
    zone,
    zoneLoader,
    hostsFile,
    parts,
    server: new DnsServer(zone, clock, logger("server"), runtime.board.topic("server")),
  };

  void signals.ending.then(() => (isStopping = true));
  signals.on("SIGUSR1", () => logging.shift(-1));
  signals.on("SIGUSR2", () => logging.shift(1));
  signals.on("SIGCONT", () => {
    // systemd sends CONT after each signal to stop, and that must not end the wait after a boot.
    if (isStopping) return;
    for (const [part, { name }] of entries) {
      try {
        part.reconcile?.();
      } catch (error) {
        log.error({ err: error }, `${name} could not reconcile`);
      }
    }
  });

  for (const entry of wantedParts(settings)) {
    const start = await entry.start();
    const part = await start(daemon);
    if (!part) continue;
    parts.push(part);
    entries.set(part, entry);
  }

  heap.followSize();
  log.info("started");
  const signal = await signals.ending;
  const withdraw = signal !== "SIGHUP";
  log.info(
    `${signal}: ${withdraw ? "withdrawing and stopping" : "stopping, and withdrawing nothing"}`,
  );
  const stopParts = async (last: boolean, deadlineMs: number): Promise<void> => {
    const due = [...entries].filter(([, { stopsLast = false }]) => stopsLast === last);
    const stops = due.map(([part, { name }]) =>
      withDeadline(clock, deadlineMs, async () => part.stop(withdraw)).catch((error: unknown) =>
        log.error(`${name} did not stop cleanly: ${messageOf(error)}`),
      ),
    );
    await Promise.all(stops);
  };
  const deadline = clock.elapsed() + STOP_DEADLINE_MS;
  await stopParts(false, STOP_DEADLINE_MS - CLOSE_MS);
  await stopParts(true, Math.max(Math.round(deadline - clock.elapsed()), CLOSE_MS));
  heap.stop();
  await runtime.logOutput.drain(LOG_DEADLINE_MS);
}
