/** What a check may know of how its host is reached. */
import type { MemberLogin } from "../daemon/host.js";
import type { Context, Probe } from "./module.js";

const logins: Probe<null, MemberLogin[] | undefined> = {
  per: "task",
  fetch: (_, { host }) => Promise.resolve(host?.logins),
};

/** The run's HTTPS connections to the task's server, which no change may close. */
export const httpsLogins = (context: Pick<Context, "learn">) => context.learn(logins, null) ?? [];

const shellIsMissing: Probe<null, boolean> = {
  per: "host",
  fetch: (_, { host }) => Promise.resolve(host !== undefined && !host.shell),
};

/** Warns that the plan has not done something, if the task's connection reaches only the daemon. */
export function warnIfNoShell(context: Pick<Context, "learn" | "warn">, undone: string): void {
  if (context.learn(shellIsMissing, null) === true)
    context.warn(`this connection has no shell, so the plan has not ${undone}`);
}
