import type { Inclusion, Mapping } from "../playbook/index.js";
import type { Problem } from "../support/errors.js";
import {
  describeProblem,
  joinProblems,
  problemsOf,
  unexpectedProblem,
  UnreachableError,
  UserError,
} from "../support/errors.js";
import type { JsonObject } from "../support/json.js";
import type { ChangeResult, Status, UnfinishedChange } from "../support/results.js";
import { Interrupted, Unknown } from "./waiting.js";
import { WorkloadError } from "./workload.js";

/** What came of one item of a task on one host; and, merged, of the whole task. */
export interface Outcome {
  status: Status;
  /** What `register` holds besides `changed`, `failed` and `skipped`. */
  result: JsonObject;
  changes: ChangeResult[];
  unfinished?: UnfinishedChange[];
  warnings: string[];
  error?: Problem;
  /** A plan cannot know the result or the effects: a command, or what hangs on one. */
  isOpaque?: boolean;
  /** A plan had to pass over it, and so holds none of the changes that it will make. */
  isUnplanned?: boolean;
  /** A plan saw that what the task waits for does not hold yet, so an apply has to run even if nothing changes. */
  hasToWait?: boolean;
  /** Variables set by `set_fact`, and by `include_vars`. */
  facts?: Mapping;
  includedVariables?: Mapping;
  /** What an include brings in, each with its loop's variables. */
  inclusions?: { what: Inclusion; variables: Mapping }[];
}

export function outcome(status: Status, details: Partial<Outcome> = {}): Outcome {
  return { status, result: {}, changes: [], warnings: [], ...details };
}

/** A step that a plan has to pass over. */
export function unplanned(reason: string): Outcome {
  return outcome("skipped", { isOpaque: true, isUnplanned: true, warnings: [`not planned: ${reason}`] });
}

/** Whatever an item threw, as its outcome. Only what ends the run goes on up. */
export function outcomeOfError(error: unknown): Outcome {
  if (error instanceof Interrupted || error instanceof WorkloadError) throw error;
  if (error instanceof Unknown) return unplanned(error.message);
  if (error instanceof UnreachableError) {
    const unknown = error.outcomeUnknown ? "; the outcome of this task is unknown" : "";
    const problem = {
      message: error.message + unknown,
      fix: error.fix ?? (unknown ? "Run again once the host is back." : undefined),
    };
    return outcome("unreachable", { error: problem, result: error.outcomeUnknown ? { outcome: "unknown" } : {} });
  }
  if (error instanceof UserError) return outcome("failed", { error: joinProblems(problemsOf(error)) });
  if (process.env.LXPLAY_DEBUG) throw error;
  return outcome("failed", { error: unexpectedProblem(error) });
}

export function hasChanged({ status, changes }: Outcome): boolean {
  return status === "changed" || (status !== "ok" && changes.length > 0);
}

/** The outcome in the shape that Ansible registers. */
export function registered(outcome: Outcome): JsonObject {
  const { status, result, error } = outcome;
  const changed = hasChanged(outcome);
  if (status === "skipped") return { changed, skipped: true, ...result };
  const msg = error && { msg: describeProblem(error) };
  return {
    changed,
    ...(status === "unreachable" ? { unreachable: true } : { failed: status === "failed" }),
    ...msg,
    ...result,
  };
}
