/** Lays packets out as the levels of a diagram, and turns rules into sets. */
import { getOrCreate } from "../support/maps.js";
import { ADDRESSES, FAMILIES, type Family } from "./addresses.js";
import { Axis } from "./axis.js";
import type { Budget } from "./budget.js";
import { ALL, Diagrams, END, NONE, type Cells, type Diagram } from "./diagram.js";
import { ICMP_NUMBERS, PORTS } from "./fields.js";
import { clip, type Interval } from "./intervals.js";
import { icmpFamily, localSide, PROTOCOLS, remoteSide, type Match, type Protocol } from "./match.js";
import type { Side, ValueField } from "./match.js";
import type { Direction, Selector } from "./types.js";

export interface PacketKind {
  family: Family;
  protocol: Protocol;
}

/** The cells of level 0: every protocol on IPv4 that it can carry, then the same on IPv6. */
export const KINDS: readonly PacketKind[] = FAMILIES.flatMap((family) =>
  PROTOCOLS.filter((protocol) => (icmpFamily(protocol) ?? family) === family).map((protocol) => ({ family, protocol })),
);
export const KIND_LEVEL = 0;

export interface Dimension {
  level: number;
  field: ValueField;
  /** Addresses have a dimension for each family. */
  family?: Family;
  axis: Axis;
}

/** Whether the remote end is in a selector is a level with two cells, below all others. */
const MEMBER: Cells = [{ start: 1, end: END }];

/** Each is a level, and operations on diagrams recurse once for each level. */
const MOST_SELECTORS = 1000;

export const INTERNAL = "@internal";
export const EXTERNAL = "@external";

function variableOf({ field, name }: Selector): string {
  return `${field} ${name === EXTERNAL ? INTERNAL : name}`;
}

function valuesIn(match: Match, { field, family }: Pick<Dimension, "field" | "family">): Interval[] {
  return family ? clip(match[field] ?? [], ADDRESSES[family]) : (match[field] ?? []);
}

export class Space {
  readonly sets: Diagrams;
  readonly remote: Side;
  readonly local: Side;
  readonly dimensions: readonly Dimension[];
  /** Each selector that the matches name, once. */
  readonly selectors: readonly Selector[];
  private readonly selectorLevels = new Map<string, number>();
  private readonly built = new Map<Match, Diagram>();

  /** Only sets of these `matches` can be made. */
  constructor(
    direction: Direction,
    matches: readonly Match[],
    readonly budget: Budget,
  ) {
    this.sets = new Diagrams(budget);
    this.remote = remoteSide(direction);
    this.local = localSide(direction);
    // The fields that rules name most come first: that keeps diagrams small and flows few.
    const layout: { field: ValueField; family?: Family; bounds: Interval }[] = [
      { field: "destination_port", bounds: PORTS },
      { field: "icmp_type", bounds: ICMP_NUMBERS },
      { field: "icmp_code", bounds: ICMP_NUMBERS },
      ...[this.remote, this.local].flatMap((field) =>
        FAMILIES.map((family) => ({ field, family, bounds: ADDRESSES[family] })),
      ),
      { field: "source_port", bounds: PORTS },
    ];
    this.dimensions = layout.map(({ bounds, ...place }, i) => {
      const used = matches.flatMap((match) => valuesIn(match, place));
      return { ...place, level: i + 1, axis: new Axis(bounds, used) };
    });
    const named = matches.flatMap((match) => match.selectors);
    this.selectors = [...new Map(named.map((each) => [`${each.field} ${each.name}`, each])).values()];
  }

  setOf(match: Match): Diagram {
    const build = () => this.sets.union(FAMILIES.map((family) => this.setInFamily(match, family)));
    return getOrCreate(this.built, match, build);
  }

  ofKinds(isWanted: (kind: PacketKind, cell: number) => boolean): Diagram {
    const cells = KINDS.flatMap((kind, start) =>
      isWanted(kind, start) ? [{ start, end: start + 1 < KINDS.length ? start + 1 : END }] : [],
    );
    return this.sets.where(KIND_LEVEL, cells);
  }

  /** The packets whose end is in any of the selectors. `@external` is all that is not `@internal`. */
  membersOf(selectors: readonly Selector[]): Diagram {
    const each = selectors.map((selector) => {
      const members = this.sets.where(this.levelOf(selector), MEMBER);
      return selector.name === EXTERNAL ? this.sets.minus(ALL, members) : members;
    });
    // From the deepest up, each step adds one node.
    return this.sets.union(each.sort((a, b) => b.level - a.level));
  }

  /** The selectors that it takes to tell whether a packet is in `set`. */
  selectorsIn(set: Diagram): Selector[] {
    if (this.selectors.length === 0) return [];
    const levels = this.sets.levelsOf(set);
    return this.selectors.filter((selector) => levels.has(this.levelOf(selector)));
  }

  /** All values of a field. */
  wholeOf(field: ValueField, family: Family): Interval {
    const dimension = this.dimensions.find((each) => each.field === field && (each.family ?? family) === family);
    return dimension?.axis.valuesOf([{ start: 0, end: END }])[0] ?? ADDRESSES[family];
  }

  /** Picks the levels that hold memberships, and the addresses of these sides. */
  hiding(...sides: Side[]): (level: number) => boolean {
    const addresses = this.dimensions.filter(({ field }) => sides.some((side) => side === field));
    return (level) => level > this.dimensions.length || addresses.some((dimension) => dimension.level === level);
  }

  private levelOf(selector: Selector): number {
    const variable = variableOf(selector);
    const level = this.selectorLevels.get(variable) ?? this.dimensions.length + 1 + this.selectorLevels.size;
    this.selectorLevels.set(variable, level);
    if (this.selectorLevels.size > MOST_SELECTORS) this.budget.spend(Infinity);
    return level;
  }

  private setInFamily(match: Match, family: Family): Diagram {
    const { sets } = this;
    let set = ALL;
    for (const dimension of this.dimensions.toReversed()) {
      const { field, level, axis } = dimension;
      if (!match[field] || (dimension.family ?? family) !== family) continue;
      const values = sets.where(level, axis.cellsOf(valuesIn(match, dimension)));
      const members = this.membersOf(match.selectors.filter((selector) => selector.field === field));
      set = sets.and(sets.or(values, members), set);
      if (set === NONE) return NONE;
    }
    const kinds = this.ofKinds((kind) => kind.family === family && kind.protocol === (match.protocol ?? kind.protocol));
    return sets.and(kinds, set);
  }
}
