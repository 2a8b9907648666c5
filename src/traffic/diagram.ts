/**
 * Sets as interval decision diagrams. A node splits the cells of one level into runs and leads each run to a deeper
 * node; a level that is skipped may have any value. Equal sets are the same object, so `===` compares them.
 */
import type { Budget } from "./budget.js";

export interface Diagram {
  readonly id: number;
  readonly level: number;
  /** Run `i` holds the cells from `ends[i - 1]` up to, but without, `ends[i]`. The last ends at `END`. */
  readonly ends: readonly number[];
  readonly next: readonly Diagram[];
  /** An earlier node with the same hash. */
  readonly twin: Diagram | undefined;
}

/** Sorted runs of cells, each from `start` up to, but without, `end`. */
export type Cells = readonly { start: number; end: number }[];

/** Past the last cell and below the last level. */
export const END = 2 ** 30 - 1;
export const NONE: Diagram = { id: 0, level: END, ends: [], next: [], twin: undefined };
export const ALL: Diagram = { id: 1, level: END, ends: [], next: [], twin: undefined };

// Charged for what stays in memory: a step for about five bytes.
const NODE_STEPS = 40;
const RUN_STEPS = 3;
/** Above the number of nodes that any budget allows. */
const ID_SPAN = 2 ** 24;

/** Gives the result where it is plain without looking inside. */
type Shortcut = (a: Diagram, b: Diagram) => Diagram | undefined;

const AND: Shortcut = (a, b) => (a === NONE || b === ALL || a === b ? a : b === NONE || a === ALL ? b : undefined);
const OR: Shortcut = (a, b) => (a === ALL || b === NONE || a === b ? a : b === ALL || a === NONE ? b : undefined);
const MINUS: Shortcut = (a, b) => (a === NONE || b === ALL || a === b ? NONE : b === NONE ? a : undefined);

/** Collects the runs of a node, joining neighbours that lead to the same place. */
class Runs {
  readonly ends: number[] = [];
  readonly next: Diagram[] = [];

  add(end: number, child: Diagram): void {
    const last = this.next.length - 1;
    if (last >= 0 && this.next[last] === child) {
      this.ends[last] = end;
    } else {
      this.ends.push(end);
      this.next.push(child);
    }
  }
}

export class Diagrams {
  private readonly byHash = new Map<number, Diagram>();
  private nextId = ALL.id + 1;

  constructor(private readonly budget: Budget) {}

  /** Everything whose value at `level` is in `cells`. */
  where(level: number, cells: Cells): Diagram {
    const runs = new Runs();
    for (const { start, end } of cells) {
      if (start > (runs.ends.at(-1) ?? 0)) runs.add(start, NONE);
      runs.add(end, ALL);
    }
    if (runs.ends.at(-1) !== END) runs.add(END, NONE);
    return this.node(level, runs);
  }

  and(a: Diagram, b: Diagram): Diagram {
    return AND(a, b) ?? this.combine(AND, a, b, new Map());
  }

  or(a: Diagram, b: Diagram): Diagram {
    return OR(a, b) ?? this.combine(OR, a, b, new Map());
  }

  minus(a: Diagram, b: Diagram): Diagram {
    return MINUS(a, b) ?? this.combine(MINUS, a, b, new Map());
  }

  union(sets: readonly Diagram[]): Diagram {
    return sets.reduce((sum, set) => this.or(sum, set), NONE);
  }

  includes(outer: Diagram, inner: Diagram): boolean {
    return this.minus(inner, outer) === NONE;
  }

  /** What is in `set` for some values of the hidden levels. */
  forSome(set: Diagram, isHidden: (level: number) => boolean): Diagram {
    const done = new Map<Diagram, Diagram>();
    const visit = (node: Diagram): Diagram => {
      if (node.level === END) return node;
      let result = done.get(node);
      if (result) return result;
      this.budget.spend(node.next.length);
      if (isHidden(node.level)) {
        result = this.union(node.next.map(visit));
      } else {
        const runs = new Runs();
        node.next.forEach((child, i) => runs.add(node.ends[i] ?? END, visit(child)));
        result = this.node(node.level, runs);
      }
      done.set(node, result);
      return result;
    };
    return visit(set);
  }

  /** The part of `set` that stays in it whatever the hidden levels are, as long as they keep within `scope`. */
  forAll(set: Diagram, isHidden: (level: number) => boolean, scope = ALL): Diagram {
    return this.minus(this.and(set, scope), this.forSome(this.minus(scope, set), isHidden));
  }

  /** The levels that a set depends on. */
  levelsOf(set: Diagram): Set<number> {
    const nodes = new Set([set]);
    const levels = new Set<number>();
    for (const node of nodes) {
      this.budget.spend(node.next.length);
      if (node.level !== END) levels.add(node.level);
      for (const child of node.next) nodes.add(child);
    }
    return levels;
  }

  private combine(shortcut: Shortcut, a: Diagram, b: Diagram, done: Map<number, Diagram>): Diagram {
    const key = a.id * ID_SPAN + b.id;
    const known = done.get(key);
    if (known) return known;

    const level = Math.min(a.level, b.level);
    const splitsA = a.level === level;
    const splitsB = b.level === level;
    const runs = new Runs();
    let i = 0;
    let j = 0;
    for (let end = 0; end !== END;) {
      const endA = splitsA ? (a.ends[i] ?? END) : END;
      const endB = splitsB ? (b.ends[j] ?? END) : END;
      const childA = splitsA ? (a.next[i] ?? NONE) : a;
      const childB = splitsB ? (b.next[j] ?? NONE) : b;
      end = Math.min(endA, endB);
      runs.add(end, shortcut(childA, childB) ?? this.combine(shortcut, childA, childB, done));
      if (endA === end) i++;
      if (endB === end) j++;
    }
    this.budget.spend(i + j + 8);
    const result = this.node(level, runs);
    done.set(key, result);
    return result;
  }

  private node(level: number, { ends, next }: Runs): Diagram {
    if (next.length === 1) return next[0] ?? NONE;
    let hash = level;
    for (let i = 0; i < next.length; i++) {
      hash = Math.imul(hash ^ (ends[i] ?? 0), 0x01000193);
      hash = Math.imul(hash ^ (hash >>> 15) ^ (next[i]?.id ?? 0), 0x2c1b3c6d);
    }
    hash >>= 2;
    const twin = this.byHash.get(hash);
    for (let node = twin; node; node = node.twin) {
      if (node.level === level && sameItems(node.next, next) && sameItems(node.ends, ends)) return node;
    }
    this.budget.spend(NODE_STEPS + RUN_STEPS * next.length);
    // Copies hold no spare room, unlike arrays that grew.
    const node = { id: this.nextId++, level, ends: ends.slice(), next: next.slice(), twin };
    this.byHash.set(hash, node);
    return node;
  }
}

function sameItems<T>(a: readonly T[], b: readonly T[]): boolean {
  return a.length === b.length && a.every((item, i) => item === b[i]);
}
