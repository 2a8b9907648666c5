import { END, type Cells } from "./diagram.js";
import { compareBigints, mergeIntervals, type Interval } from "./intervals.js";

/** The values of one field, cut into cells within which no rule tells two values apart. */
export class Axis {
  private readonly cuts: bigint[];
  private readonly cellAt = new Map<bigint, number>();

  /** `used` may reach outside `bounds`, and then widens them: port 0 counts only where a rule names it. */
  constructor(bounds: Interval, used: readonly Interval[]) {
    const cuts = new Set<bigint>();
    for (const { first, last } of [bounds, ...used]) cuts.add(first).add(last + 1n);
    this.cuts = [...cuts].sort(compareBigints);
    this.cuts.slice(0, -1).forEach((cut, cell) => this.cellAt.set(cut, cell));
  }

  /** The cells of intervals that were among those used. */
  cellsOf(intervals: readonly Interval[]): Cells {
    return mergeIntervals(intervals).map(({ first, last }) => ({
      start: this.cellAt.get(first) ?? END,
      end: this.cellAt.get(last + 1n) ?? END,
    }));
  }

  valuesOf(cells: Cells): Interval[] {
    const beyond = this.cuts.at(-1) ?? 0n;
    return cells.map(({ start, end }) => ({ first: this.cuts[start] ?? 0n, last: (this.cuts[end] ?? beyond) - 1n }));
  }

  /** The values of each cell. */
  pieces(): Interval[] {
    return this.valuesOf([...this.cellAt.values()].map((start) => ({ start, end: start + 1 })));
  }

  /** The run that holds this cell alone. */
  only(cell: number): Cells {
    return [{ start: cell, end: cell + 2 < this.cuts.length ? cell + 1 : END }];
  }
}
