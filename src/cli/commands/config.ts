import type { Command } from "commander";

export const addConfigCommand: (program: Command) => void = () => undefined;
