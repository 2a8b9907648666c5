/** The bound on one analysis. It counts steps, not time, so a plan comes out the same on every machine. */

/** Steps for one target and direction. What is kept in memory is charged too, which keeps it under 256 MiB. */
export const STEP_LIMIT = 30_000_000;

class OverBudget extends Error {}

export class Budget {
  constructor(private left = STEP_LIMIT) {}

  spend(steps: number): void {
    this.left -= steps;
    if (this.left < 0) throw new OverBudget();
  }
}

/** Runs `work` until it ends (true) or has spent its budget (false). */
export function finishes(work: () => void): boolean {
  try {
    work();
    return true;
  } catch (error) {
    if (error instanceof OverBudget) return false;
    throw error;
  }
}
