// Says at the end of a run what was skipped, and why.
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export default function setup() {
  const folder = mkdtempSync(join(tmpdir(), "ddnssd-skips-"));
  const file = (process.env.LAB_SKIPS_FILE = join(folder, "skips"));
  return () => {
    if (existsSync(file)) {
      console.log(`Skipped:\n${readFileSync(file, "utf8")}`);
      console.log(
        "Install the peers with `sudo sh test/lab/install-peers.sh`, and run the tests as root.",
      );
    }
    rmSync(folder, { recursive: true });
  };
}
