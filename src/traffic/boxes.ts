/** Takes a set apart into boxes: products of one list of values for each field, which a flow can write down. */
import { FAMILIES, type Family } from "./addresses.js";
import { ALL, END, type Diagram } from "./diagram.js";
import type { Interval } from "./intervals.js";
import type { Protocol, ValueField } from "./match.js";
import { KIND_LEVEL, KINDS, type Space } from "./space.js";

/** A missing field means any. */
export interface Box extends Partial<Record<ValueField, Interval[]>> {
  family: Family;
  protocols: Protocol[];
}

/** The cells of one level, and the same for deeper levels. Equal chains are the same object. */
interface Chain {
  id: number;
  level: number;
  cells: { start: number; end: number }[];
  rest?: Chain;
}

const ANYTHING: Chain = { id: 0, level: END, cells: [] };

// Charged for what stays in memory, and for the later merging and printing.
const CHAIN_STEPS = 60;
const BOX_STEPS = 400;
const RUN_STEPS = 15;
const INTERVAL_STEPS = 60;

export class Boxes {
  private readonly chains = new Map<string, Chain>();
  private readonly done = new Map<Diagram, Chain[]>([[ALL, [ANYTHING]]]);

  constructor(private readonly space: Space) {}

  /** Boxes that do not overlap and add up to `set`, which must not depend on a selector. */
  of(set: Diagram): Box[] {
    return this.chainsOf(set).flatMap((chain) => FAMILIES.flatMap((family) => this.boxOf(chain, family) ?? []));
  }

  private chainsOf(node: Diagram): Chain[] {
    let chains = this.done.get(node);
    if (chains) return chains;
    // Runs whose children share a chain are joined, also where the children differ in their other chains.
    const cellsBefore = new Map<Chain, Chain["cells"]>();
    node.next.forEach((child, i) => {
      const [start, end] = [node.ends[i - 1] ?? 0, node.ends[i] ?? END];
      const rests = this.chainsOf(child);
      this.space.budget.spend(1 + 2 * rests.length);
      for (const rest of rests) {
        const cells = cellsBefore.get(rest);
        const previous = cells?.at(-1);
        if (!cells) cellsBefore.set(rest, [{ start, end }]);
        else if (previous?.end === start) previous.end = end;
        else cells.push({ start, end });
      }
    });
    chains = [...cellsBefore].map(([rest, cells]) => this.chain(node.level, cells, rest));
    this.done.set(node, chains);
    return chains;
  }

  private chain(level: number, cells: Chain["cells"], rest: Chain): Chain {
    if (cells[0]?.start === 0 && cells[0].end === END) return rest;
    const key = `${level} ${rest.id} ${cells.map(({ start, end }) => `${start}-${end}`).join()}`;
    let chain = this.chains.get(key);
    this.space.budget.spend(chain ? 10 + 3 * cells.length : CHAIN_STEPS + RUN_STEPS * cells.length);
    if (!chain) {
      chain = { id: this.chains.size + 1, level, cells, rest };
      this.chains.set(key, chain);
    }
    return chain;
  }

  private boxOf(chain: Chain, family: Family): Box | undefined {
    const hasKind = (cell: number) =>
      chain.level !== KIND_LEVEL || chain.cells.some(({ start, end }) => start <= cell && cell < end);
    const protocols = KINDS.filter((kind, cell) => kind.family === family && hasKind(cell)).map((k) => k.protocol);
    if (protocols.length === 0) return undefined;

    this.space.budget.spend(BOX_STEPS);
    const box: Box = { family, protocols };
    for (let link: Chain | undefined = chain; link; link = link.rest) {
      const dimension = this.space.dimensions[link.level - 1];
      if (!dimension) continue;
      this.space.budget.spend(INTERVAL_STEPS * link.cells.length);
      box[dimension.field] = dimension.axis.valuesOf(link.cells);
    }
    return box;
  }
}
