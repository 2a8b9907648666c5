/** The names of snapshots: which are legal, and how a pattern's `%d` is filled in. */
import { type Problem, UserError } from "../support/errors.js";

export const COUNTER = "%d";

export type SnapshotProblem = Pick<Problem, "message" | "fix"> & { severity: "error" | "warning" };

const NAME_RULES: [breaks: RegExp, severity: SnapshotProblem["severity"], cause: string][] = [
  [/^$/, "error", "is empty"],
  [/\//, "error", "holds a slash"],
  [/\s/, "error", "holds white space"],
  [/^\.\.?$/, "error", "is a path"],
  [/\p{Cc}/u, "error", "holds a control character"],
  [/^.{256}/s, "error", "is too long for a file's name"],
  [/\\/, "warning", "holds a backslash, which newer LXD refuses"],
  [/^.{65}/s, "warning", "has more than 64 characters, which Incus 6.0.5 and later refuse"],
  [/[$?&+"'*`]/, "warning", "holds one of $ ? & + \" ' * `, which Incus 6.0.5 and later refuse"],
  [/^[^a-z\d]|[^a-z\d]$/i, "warning", "lacks a letter or digit at one end, which Incus 6.0.5 and later refuse"],
];

/** An error for a name that no server takes, a warning for one that some refuse. */
export function checkName(name: string): SnapshotProblem | undefined {
  const [, severity, cause] = NAME_RULES.find(([breaks]) => breaks.test(name)) ?? [];
  if (!severity) return undefined;
  const message = `the snapshot name ${JSON.stringify(name)} ${cause}${severity === "error" ? ", so it is illegal" : ""}`;
  return { severity, message, fix: "Keep to letters and digits, with - _ or . between them." };
}

/** Whether the server finds its number again in a name, which it reads with `Sscanf`, and so counts upwards. */
export function canCount(rendered: string): boolean {
  return rendered.includes(COUNTER) && !/%d\d|%(?!d)/.test(rendered);
}

/** Replaces `%d` by one more than the highest number in its place among the existing names, or by 0. */
export function fillCounter(rendered: string, existing: Iterable<string>): string {
  const [before = "", after, ...more] = rendered.split(COUNTER);
  if (after === undefined) return rendered;
  if (more.length) throw new UserError("a pattern may hold %d only once", { fix: "Remove all but one." });
  let next = 0n;
  for (const name of canCount(rendered) ? existing : []) {
    if (!name.startsWith(before)) continue;
    // Like the server, this does not mind what follows the rest of the pattern.
    const [, digits, rest] = /^\+?(\d+)(.*)$/s.exec(name.slice(before.length)) ?? [];
    if (digits && rest?.startsWith(after) && BigInt(digits) >= next) next = BigInt(digits) + 1n;
  }
  return `${before}${next}${after}`;
}
