import { InputError, type Problem } from "../support/errors.js";

const MOST_PROBLEMS = 20;

/** Gathers the problems of independent steps, so that they are all reported at once. */
export class Problems {
  readonly #found: Problem[] = [];

  add(problem: Problem): void {
    if (this.#found.push(problem) >= MOST_PROBLEMS) this.throwAny();
  }

  attempt(step: () => void): void {
    try {
      step();
    } catch (error) {
      if (!(error instanceof InputError) || this.#found.length >= MOST_PROBLEMS) throw error;
      for (const problem of error.problems) this.add(problem);
    }
  }

  throwAny(): void {
    if (this.#found.length > 0) throw new InputError(this.#found);
  }
}
