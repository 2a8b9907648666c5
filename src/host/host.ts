import type { CommandOptions, CommandResult } from "../transport/transport.js";
import type { Api } from "./api.js";
import type { Server } from "./objects.js";

/** A connected host, as a module's `apply` sees it. */
export interface LiveHost {
  server: Server;
  api: Api;
  /** A shell command line on the host, as the user who reaches the daemon. */
  run(command: string, options?: Omit<CommandOptions, "become">): Promise<CommandResult>;
}
