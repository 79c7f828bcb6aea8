// Installs and builds whatever is missing or stale, so that a fresh clone needs one command.
import { spawnSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function run(command, ...args) {
  const { status } = spawnSync(command, args, { stdio: "inherit" });
  if (status !== 0) process.exit(status ?? 1);
}

if (modified("node_modules/.package-lock.json") < modified("package-lock.json")) {
  run("npm", "ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund");
}

const built = modified("dist/cli/main.js");
if (readdirSync("src", { recursive: true }).some((file) => modified(`src/${file}`) > built)) {
  run(process.execPath, "scripts/build.mjs");
}
