import type { Command } from "commander";

export const addMirrorCommands: (program: Command) => void = () => undefined;
