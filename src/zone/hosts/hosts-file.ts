import { UserError } from "../../platform/errors.js";
import { WatchedFiles } from "../../platform/file-watch.js";
import type { Problem } from "../../platform/problem.js";
import type { Steps } from "../../platform/steps.js";
import { replaceClaims } from "../claim-stages.js";
import type { Zone } from "../zone.js";
import { type HostsOptions, MAX_HOSTS_BYTES, parseHosts } from "./parser.js";

/** Keeps a zone supplied with the names of a hosts file. It refuses a version that looks half written. */
export class HostsFile {
  readonly files = new WatchedFiles();
  /** The ID of its contribution. */
  readonly id: string;
  /** About the version that is served. */
  problems: readonly Problem[] = [];
  /** The first reading has no better version to keep, so it only skips the bad lines. */
  private hasLoaded = false;

  constructor(
    private readonly zone: Zone,
    private readonly options: HostsOptions,
  ) {
    this.id = `${options.host.firstLabel}/hosts`;
  }

  get path(): string {
    return this.options.path;
  }

  /** Reads the file and applies it. On a UserError, the zone is as it was. */
  *load(): Steps {
    const { id, zone, files, path } = this;
    files.begin();
    const text = files.read(path, MAX_HOSTS_BYTES, "#");
    const { claims, problems, whyUnfinished } = yield* parseHosts(text, this.options);
    if (whyUnfinished && this.hasLoaded)
      throw new UserError(`${path} ${whyUnfinished}, so it may be half written`);
    files.accept();
    this.hasLoaded = true;
    this.problems = problems;
    yield* replaceClaims(zone, id, claims);
  }
}
