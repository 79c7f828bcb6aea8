import type { Command } from "commander";
import { withSettingFlags } from "../settings/flags.js";
import type { Flags } from "../settings/load.js";
import { catchSignals } from "../signals.js";

export function addServeCommand(program: Command): void {
  const command = program
    .command("serve", { isDefault: true })
    .description("Run the DNS server (the default).");
  withSettingFlags(command)
    .addHelpText(
      "after",
      "\nExample:\n  ddnssd serve --base-domain svc.example.com --listen :53 --host-ip-address auto",
    )
    .action(async (flags: Flags) => {
      const signals = catchSignals();
      const { runDaemon } = await import("../daemon.js");
      await runDaemon(flags, signals);
      // A part that missed its deadline may still hold the event loop.
      process.exit(0);
    });
}
