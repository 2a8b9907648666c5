/** Questions that only the host can answer, asked through its shell. */
import type { LiveHost } from "../daemon/host.js";
import { asObject } from "../kinds/decode.js";
import { shellQuote } from "../support/words.js";
import type { Context, Probe } from "./module.js";
import { shellOn } from "./storage/host-paths.js";

export type Looker = Pick<Context, "learn" | "warn">;

/** A script that only reads. It prints its answer, and fails if it cannot tell. */
export interface Question {
  script: string;
  /** The run's own writes may change the answer, so each task asks again. */
  isFleeting?: true;
}

/** A login's PATH may lack the folders in which the daemon finds its tools. */
const SEARCH_PATH = 'PATH="$PATH:/usr/sbin:/sbin:/opt/incus/bin:/snap/lxd/current/bin"';

/** A socket may be forwarded from another machine, or mounted into a container. The shell then does not see the daemon's host. */
async function besideDaemon({ api, server }: LiveHost): Promise<string> {
  const { server_pid: pid, server_name: name } = asObject(asObject((await api.get("")).metadata).environment);
  // A /proc that hides other users' processes hides the first one too.
  return typeof pid === "number" && name === server.name
    ? `[ -d /proc/${pid} ] || [ ! -d /proc/1 -a -d /proc/self ] || exit; `
    : "";
}

const probe = (per: "host" | "task"): Probe<{ member: string; script: string }, string | null> => ({
  per,
  async fetch({ member, script }, { host }) {
    const shell = shellOn(host, member);
    if (!host || !shell) return null;
    const result = await shell(`${await besideDaemon(host)}${SEARCH_PATH}; ${script}`);
    return result.code === 0 ? result.stdout.trim() : null;
  },
});

const [lasting, fleeting] = [probe("host"), probe("task")];

/** The answer of a member, or of the task's own host. If there is none, it warns that the plan has not looked `at` that. */
export function lookOnHost(context: Looker, member: string, at: string, question: Question): string | undefined {
  const answer = context.learn(question.isFleeting ? fleeting : lasting, { member, script: question.script });
  if (answer === null) context.warn(`the plan has not looked ${at} on ${member ? `member ${member}` : "the host"}`);
  return answer ?? undefined;
}

/** `folder`, `char`, `block`, `file` or `missing`. Below a folder that is closed to the login, it cannot tell. */
export const pathKind = (path: string): Question => ({
  script:
    `p=${shellQuote(path)}; if [ -d "$p" ]; then echo folder; elif [ -c "$p" ]; then echo char; ` +
    `elif [ -b "$p" ]; then echo block; elif [ -e "$p" ]; then echo file; else ` +
    `while [ ! -e "$p" ] && [ ! -L "$p" ]; do p=$(dirname "$p"); done; ` +
    `[ -f "$p" ] || [ -x "$p" ] && echo missing; fi`,
});

/** `yes` or `no`. */
export const whether = (condition: string): Question => ({
  script: `if { ${condition}; } >/dev/null 2>&1; then echo yes; else echo no; fi`,
});

/** A snap and a Nix package bring tools that no login sees, so there it cannot tell that one is missing. */
export const hasProgram = (name: string): Question => ({
  script:
    `if command -v ${shellQuote(name)} >/dev/null; then echo yes; ` +
    "else [ ! -d /var/snap/lxd ] && [ ! -e /etc/NIXOS ] && echo no; fi",
});
