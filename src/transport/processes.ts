import { codeOf } from "../support/errors.js";

/**
 * Options for every child of a connection. In a session of its own it does not get the terminal's Ctrl-C, after which
 * lxplay lets writes under way finish.
 */
export const APART = { detached: true, reject: false } as const;

/** Terminates a child that was started `APART`, with whatever it started. */
export function stopGroup(pid: number | undefined): void {
  try {
    if (pid) process.kill(-pid, "SIGTERM");
  } catch (error) {
    // It has ended already, or sudo has made it another user's.
    if (codeOf(error) !== "ESRCH" && codeOf(error) !== "EPERM") throw error;
  }
}
