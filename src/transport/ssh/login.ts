import pLimit from "p-limit";
import { messageOf, UnreachableError } from "../../support/errors.js";
import { memoise } from "../../support/memo.js";
import { ignore, type LogIn } from "../link.js";
import type { ConnectionSettings, LoginPrompts } from "../settings.js";
import { builtinLink } from "./builtin.js";
import { resolveTarget } from "./resolve.js";

/** By default sshd starts to drop connections when ten are logging in, as happens to a fleet's jump host. */
const gateOf = memoise((_host: string) => pLimit(8));

/** How to log in to a host: with node-ssh where that can, and else with the system's ssh. */
export async function sshLogin(settings: ConnectionSettings, { ask, warn = ignore }: LoginPrompts): Promise<LogIn> {
  const target = await resolveTarget(settings);
  const { options } = target;
  for (const warning of target.warnings) warn(warning);
  const firstHop = options.get("proxyjump") ?? options.get("proxycommand") ?? `${options.hostname} ${options.port}`;
  let whySystemSsh = target.needsSystemSsh ? "the set-up needs OpenSSH" : undefined;

  const logIn: LogIn = async (onLost) => {
    try {
      if (whySystemSsh === undefined) return await builtinLink(target, onLost, warn);
    } catch (error) {
      if (error instanceof UnreachableError) throw error;
      whySystemSsh = messageOf(error);
    }
    const { systemLink } = await import("./system.js");
    return systemLink(target, { ask, onLost, why: whySystemSsh });
  };
  return (onLost) => gateOf(firstHop)(logIn, onLost);
}
