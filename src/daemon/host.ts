import type { ServerInfo } from "../kinds/index.js";
import type { CommandOptions, CommandResult, HttpsLogin } from "../transport/transport.js";
import type { Api } from "./api.js";

/** Runs a shell command line on a host, as the user who reaches the daemon. */
export type HostShell = (command: string, options?: Omit<CommandOptions, "become">) => Promise<CommandResult>;

/** `member` is the name of the server that answers there. */
export type MemberLogin = HttpsLogin & { member: string };

/** A connected host, as a module sees it. The members of a cluster share one `api`. */
export interface LiveHost {
  server: ServerInfo;
  api: Api;
  /** It is this host's own. A connection that reaches only the daemon has none. */
  shell?: HostShell;
  /** The HTTPS connections of the run that lead to this server or cluster, whichever host has them. */
  logins: MemberLogin[];
}
