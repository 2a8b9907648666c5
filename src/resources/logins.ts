import type { MemberLogin } from "../daemon/host.js";
import type { Context, Probe } from "./module.js";

const logins: Probe<null, MemberLogin[] | undefined> = {
  per: "task",
  fetch: (_, { host }) => Promise.resolve(host?.logins),
};

/** The run's HTTPS connections to the task's server, which no change may close. */
export const httpsLogins = (context: Pick<Context, "learn">) => context.learn(logins, null) ?? [];
