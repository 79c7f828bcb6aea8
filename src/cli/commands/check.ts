import type { Command } from "commander";
import { withSettingFlags } from "../settings/flags.js";
import type { Flags } from "../settings/load.js";

export function addCheckCommand(program: Command): void {
  const command = program
    .command("check")
    .description("Show each labelled container's records or problems. It changes nothing.")
    .option("--json", "Print JSON.");
  withSettingFlags(command)
    .addHelpText("after", "\nExample:\n  docker exec ddnssd ddnssd check")
    .action(async (flags: Flags) => {
      const { runCheck } = await import("../check/run.js");
      process.exitCode = await runCheck(flags);
    });
}
