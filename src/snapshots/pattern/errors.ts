import { UserError } from "../../support/errors.js";

/** A fault in a pattern's template. Filters and methods throw it without a place, and the engine adds that. */
export class PatternError extends UserError {
  /** The server may well accept the pattern: it is lxplay that cannot work out its names. */
  isUnsupported = false;

  /** The place in the pattern, counted from 1. */
  column?: number;

  constructor(cause: string, fix?: string) {
    super(cause, { fix });
  }

  at(offset: number): this {
    if (this.column === undefined) {
      this.column = offset + 1;
      this.message += ` (at character ${this.column} of the pattern)`;
    }
    return this;
  }
}

export function unsupported(what: string): PatternError {
  const error = new PatternError(`lxplay cannot work out names that use ${what}`, "Write the pattern without it.");
  error.isUnsupported = true;
  return error;
}

export function tooLarge(): PatternError {
  return new PatternError("the pattern makes far more than a name", "Use a simpler pattern.");
}
