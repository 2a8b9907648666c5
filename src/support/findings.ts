import type { Path } from "./json.js";

/** An error or a warning about a part of a task's arguments. */
export interface Finding {
  severity: "error" | "warning";
  message: string;
  fix?: string;
  at: Path;
  /** Point at the key that `at` ends in, not at its value. */
  onKey?: boolean;
}

/** Collects all that is wrong with a task's arguments, so that it can be reported at once. */
export class Findings {
  readonly all: Finding[] = [];

  /** `unknown` lists the parts that were left out because they are invalid or need a host to be evaluated. */
  constructor(private readonly unknown: readonly Path[] = []) {}

  error(at: Path, message: string, fix?: string): void {
    this.all.push({ severity: "error", at, message, fix });
  }

  keyError(at: Path, message: string, fix?: string): void {
    this.all.push({ severity: "error", at, message, fix, onKey: true });
  }

  warn(at: Path, message: string, fix?: string): void {
    this.all.push({ severity: "warning", at, message, fix });
  }

  /** False if this part, or something in or around it, was left out: it may then be there although it seems absent. */
  isKnown(at: Path): boolean {
    return !this.unknown.some((hole) => hole.every((step, i) => i >= at.length || step === at[i]));
  }
}
