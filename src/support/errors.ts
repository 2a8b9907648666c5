import type { Path } from "./json.js";

/** A place in a user's file; line and column count from 1. */
export interface Location {
  file: string;
  line: number;
  column: number;
}

/** Something to tell the user: the cause, the way out and the place. */
export interface Problem {
  message: string;
  fix?: string;
  location?: Location;
}

export function formatLocation({ file, line, column }: Location): string {
  return `${file}:${line}:${column}`;
}

export function startOf(file: string): Location {
  return { file, line: 1, column: 1 };
}

/** The cause and the fix as one text. */
export function describeProblem({ message, fix }: Problem): string {
  return fix ? `${message.replace(/\.$/, "")}. ${fix}` : message;
}

/** A failure that is explained to the user, never shown with a stack trace. */
export class UserError extends Error implements Problem {
  fix?: string;
  location?: Location;

  constructor(message: string, details: Omit<Problem, "message"> = {}) {
    super(message);
    this.fix = details.fix;
    this.location = details.location;
  }
}

/** Bad files or flags (exit 1), with every problem found. */
export class InputError extends UserError {
  readonly problems: Problem[];

  constructor(problems: Problem | Problem[]) {
    const all = [problems].flat();
    super(all[0]?.message ?? "bad input", all[0]);
    this.problems = all;
  }
}

/** A task fails or would fail (exit 2). `at` names the module argument to blame. */
export class TaskError extends UserError {
  readonly at?: Path;

  constructor(message: string, details: Omit<Problem, "message"> & { at?: Path } = {}) {
    super(message, details);
    this.at = details.at;
  }
}

/** The host cannot be reached, or was lost (exit 4). */
export class UnreachableError extends UserError {
  /** A write or command was under way, so it may or may not have happened. */
  outcomeUnknown = false;

  /** A copy that says so: one error may reach several hosts and tasks. */
  duringWrite(): UnreachableError {
    return Object.assign(new UnreachableError(this.message, this), { outcomeUnknown: true });
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

/** The problems that an error reports: an `InputError` may hold several. */
export const problemsOf = (error: UserError): Problem[] => (error instanceof InputError ? error.problems : [error]);

/** Several problems as one, placed at the first. */
export function joinProblems(problems: readonly Problem[]): Problem {
  const [first, ...others] = problems;
  if (first && !others.length) return { message: first.message, fix: first.fix, location: first.location };
  const placed = (problem: Problem, index: number) =>
    (index && problem.location ? `${formatLocation(problem.location)}: ` : "") + describeProblem(problem);
  return { message: problems.map(placed).join("\n"), location: first?.location };
}

/** For an error that is no `UserError`, and so lxplay's own fault. */
export function unexpectedProblem(error: unknown): Problem {
  const detail = process.env.LXPLAY_DEBUG && error instanceof Error ? error.stack : messageOf(error);
  const fix = "This is a fault in lxplay. Please report it; LXPLAY_DEBUG=1 shows where it lies.";
  return { message: `unexpected error: ${detail}`, fix };
}

/** The result of `work`, or else the `UserError` that it throws. */
export function attempt<T>(work: () => T): T | UserError {
  try {
    return work();
  } catch (error) {
    if (error instanceof UserError) return error;
    throw error;
  }
}

/** The result of `work`, or undefined if it throws a `UserError`. */
export function ignoringUserErrors<T>(work: () => T): T | undefined {
  const result = attempt(work);
  return result instanceof UserError ? undefined : result;
}

/** The result of `work`, or undefined if it throws anything at all. */
export function ignoringErrors<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** Orders the problems of one file by line and column. */
export function byPosition({ location: a }: Problem, { location: b }: Problem): number {
  return a && b ? a.line - b.line || a.column - b.column : 0;
}
