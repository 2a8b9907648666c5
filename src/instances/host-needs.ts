/** Something that a setting of an instance needs of the host, and that only a look at the host can tell. */
import { hasProgram, type Question, whether } from "../resources/host-look.js";
import type { Obstacle } from "../rules/instances/obstacles.js";
import type { Path } from "../support/json.js";
import { shellQuote } from "../support/words.js";

export interface HostNeed {
  at: Path;
  /** Completes "the plan has not looked …". */
  subject: string;
  question: Question;
  faultIn(answer: string): Omit<Obstacle, "at"> | undefined;
  /** The server refuses to store the setting. Without this, it fails when it applies it. */
  isCheckedAtWrite?: true;
}

/** A need that is met if the host says yes. */
export function presenceOf(at: Path, what: string, question: Question, fix: string): HostNeed {
  const cause = `${at[0] === "devices" ? "device " : ""}${at[1]} needs ${what}, which the host does not have`;
  return { at, subject: `for ${what}`, question, faultIn: (answer) => (answer === "no" ? { cause, fix } : undefined) };
}

export const exists = (path: string) => whether(`[ -e ${shellQuote(path)} ]`);

export const program = (at: Path, name: string) =>
  presenceOf(at, `the program ${name}`, hasProgram(name), "Install it.");

/** Only the older hierarchy of cgroups lacks this file. */
export const ioController = (at: Path) =>
  presenceOf(
    at,
    "the cgroup controller io",
    whether("f=/sys/fs/cgroup/cgroup.controllers; [ ! -e $f ] || grep -qw io $f"),
    "Remove the limit.",
  );
