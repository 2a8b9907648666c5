/** Refusing to delete what is in use. */
import { TaskError } from "../support/errors.js";
import { listSome } from "../support/words.js";

/**
 * The entries of `used_by` in collections other than `followed`. The planned state knows the followed ones better,
 * since `used_by` dates from before the run.
 */
export function otherUsers({ used_by = [] }: { used_by?: string[] }, followed: readonly string[]): string[] {
  return used_by.filter((url) => !followed.includes(url.split(/[/?]/)[2] ?? ""));
}

export function requireUnused(what: string, users: readonly string[], fix: string): void {
  if (users.length) throw new TaskError(`${what} is in use by ${listSome(users)}`, { fix, at: ["state"] });
}
