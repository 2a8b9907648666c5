/** The programs that keys of a project, or of the server, have the daemon run. */
import { describeServer } from "../drivers/index.js";
import { compressionFault } from "../drivers/project-values.js";
import type { Config } from "../kinds/index.js";
import type { State } from "../state/state.js";
import { TaskError } from "../support/errors.js";
import { hasProgram, type Looker, lookOnHost } from "./host-look.js";

export function requireCompressors(before: Config, after: Config, { server }: State, context: Looker): void {
  for (const key of ["backups.compression_algorithm", "images.compression_algorithm"]) {
    const value = after[key];
    if (!value || value === before[key] || value === "none" || value === "gzip") continue;
    const at = ["config", key];
    const fix = compressionFault(value, server);
    if (fix)
      throw new TaskError(`${describeServer(server)} does not take ${JSON.stringify(value)} for ${key}`, { fix, at });
    const [word = ""] = value.trim().split(/\s+/);
    const program = word === "squashfs" ? "tar2sqfs" : word;
    if (lookOnHost(context, "", `for the program ${program}`, hasProgram(program)) !== "no") continue;
    const message = `${key} needs the program ${program}, which the host does not have`;
    throw new TaskError(message, { fix: "Install it, or use another, such as gzip.", at });
  }
}
