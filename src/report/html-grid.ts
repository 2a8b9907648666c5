/** Flows as a grid of services by remote addresses, for the picture in the HTML page. */
import { groupBy } from "../support/maps.js";
import type { Flow, TrafficResult } from "../support/results.js";
import { EXCEPT_MASK, MASK } from "../support/secrets.js";
import { ADDRESSES, FAMILIES, type Family, familyOf, formatAddresses, parseAddresses } from "../traffic/addresses.js";
import { Axis } from "../traffic/axis.js";
import { ICMP_NUMBERS, PORTS } from "../traffic/fields.js";
import { clip, contains, formatNumbers, gaps, type Interval, sizeOf } from "../traffic/intervals.js";
import { hasPorts, icmpFamily, localSide, type Protocol, PROTOCOLS, remoteSide, type Side } from "../traffic/match.js";
import { type Effect, EFFECTS } from "./traffic-summary.js";
import { addressesIn, describeAddresses, describeNumbers, familiesOf, isMask, numbersIn } from "./traffic-words.js";

const MOST_FLOWS = 24;
const MOST_ROWS = 12;
const MOST_COLUMNS = 11;

interface Marked {
  effect: Effect;
  flow: Flow;
}

/** A row or a column: values that lie in the same flows. */
interface Band {
  label: string;
  flows: Marked[];
  families: readonly Family[];
}

export interface Mark {
  effect: Effect;
  /** Only for some of the instance's addresses, source ports or ICMP codes. */
  partly: boolean;
}

export interface Grid {
  rows: string[];
  columns: { protocol: string; label: string }[];
  /** By row and column; `undefined` where no such packet exists. */
  cells: (Mark[] | undefined)[][];
  /** Fewer than `total` if the rest would not fit. */
  shown: number;
  total: number;
}

/** Cuts the bounds into sets of values that lie in the same flows. */
function partition(flows: readonly Marked[], bounds: readonly Interval[], valuesOf: (flow: Flow) => Interval[]) {
  const values = flows.map(({ flow }) => valuesOf(flow));
  const pieces = bounds.flatMap((whole) => new Axis(whole, clip(values.flat(), whole)).pieces());
  const holds = (piece: Interval, i: number) => values[i]?.some((value) => contains(value, piece));
  return groupBy(pieces, (piece) => flows.map((_, i) => Number(holds(piece, i))).join("")).map((intervals) => ({
    intervals,
    flows: flows.filter((_, i) => holds(intervals[0], i)),
  }));
}

/** Whether ports, or the addresses of one family, are more than half of all. */
function isMost(items: readonly string[]): boolean {
  const covers = (values: Interval[], whole: Interval) => sizeOf(clip(values, whole)) * 2n > sizeOf([whole]);
  return covers(numbersIn(items), PORTS) || FAMILIES.some((family) => covers(addressesIn(items), ADDRESSES[family]));
}

/** Secret values lie somewhere in the others, so they get a band of their own. */
function secretBand(
  flows: readonly Marked[],
  itemsOf: (flow: Flow) => string[] | undefined,
  families = FAMILIES,
): Band[] {
  if (!flows.some(({ flow }) => itemsOf(flow)?.some(isMask))) return [];
  const holdsThem = ({ flow }: Marked) => {
    const items = itemsOf(flow);
    return !items || items.includes(MASK) || (!items.includes(EXCEPT_MASK) && isMost(items));
  };
  return [{ label: MASK, flows: flows.filter(holdsThem), families }];
}

function rowsOf(flows: readonly Marked[], remote: Side): Band[] {
  const named = flows
    .flatMap(({ flow }) => flow[remote] ?? [])
    .filter((item) => !parseAddresses(item) && !isMask(item));
  const selectors = [...new Set(named)].map((label) => ({
    label,
    flows: flows.filter(({ flow }) => flow[remote]?.includes(label) ?? true),
    families: FAMILIES,
  }));
  const secret = secretBand(flows, (flow) => flow[remote]);
  const symbolic = [...selectors, ...secret];
  const addresses = partition(flows, [ADDRESSES[4], ADDRESSES[6]], (flow) => {
    const items = flow[remote];
    return items ? addressesIn(items) : familiesOf(flow).map((family) => ADDRESSES[family]);
  });
  const isWidest = ({ intervals }: (typeof addresses)[number]) => intervals[0].first === ADDRESSES[4].first;
  const bands = addresses
    .sort((a, b) => Number(isWidest(a)) - Number(isWidest(b)))
    .map(({ intervals, flows }, i) => ({
      label:
        i === addresses.length - 1 && i + symbolic.length > 0 && intervals.length > 1
          ? "anywhere else"
          : describeAddresses(intervals.map(formatAddresses)),
      flows,
      families: FAMILIES.filter((family) => intervals.some(({ first }) => familyOf(first) === family)),
    }));
  return [...symbolic, ...bands];
}

function columnsOf(all: readonly Marked[], protocol: Protocol | typeof MASK): (Band & { protocol: string })[] {
  const flows = all.filter(({ flow }) => flow.protocol?.includes(protocol) ?? protocol !== MASK);
  const family = protocol === MASK ? undefined : icmpFamily(protocol);
  const [field, whole] = family ? (["icmp_type", ICMP_NUMBERS] as const) : (["destination_port", PORTS] as const);
  const bands = partition(flows, [whole], (flow) => (flow[field] ? numbersIn(flow[field]) : [whole]));
  const isRest = ({ intervals }: (typeof bands)[number]) =>
    intervals.reduce((sum, { first, last }) => sum + last - first, 0n) > whole.last / 2n;
  const noun = family ? "types" : protocol === MASK || hasPorts(protocol) ? "ports" : "protocols";
  const shown = bands.filter((band) => band.flows.length > 0);
  const families = family ? [family] : FAMILIES;
  const secret = secretBand(flows, (flow) => flow[field], families).filter((band) => band.flows.length > 0);
  const isCut = flows.some(({ flow }) => flow[field]?.some(isMask));
  const labelOf = (band: (typeof bands)[number]) => {
    if (bands.length === 1 && !isCut) return protocol === "other" ? noun : `all ${noun}`;
    if (isRest(band) && shown.length === bands.length) return `other ${noun}`;
    const lacksSecret = isRest(band) && band.flows.some(({ flow }) => flow[field]?.includes(EXCEPT_MASK));
    return describeNumbers(
      [...band.intervals.map(formatNumbers), ...(lacksSecret ? [EXCEPT_MASK] : [])],
      whole,
      family && "type ",
    );
  };
  const open = shown
    .sort((a, b) => Number(isRest(a)) - Number(isRest(b)))
    .map((band) => ({ label: labelOf(band), flows: band.flows, families }));
  return [...secret, ...open].map((band) => ({ ...band, protocol }));
}

function marksOf(row: Band, column: Band, local: Side): Mark[] | undefined {
  const families = row.families.filter((family) => column.families.includes(family));
  if (families.length === 0) return undefined;
  const isWhole = ({ flow }: Marked) =>
    !flow.source_port &&
    !flow.icmp_code &&
    !flow[local]?.some(isMask) &&
    families.every((family) => !flow[local] || gaps(addressesIn(flow[local]), ADDRESSES[family]).length === 0);
  const flows = row.flows.filter((flow) => column.flows.includes(flow));
  return EFFECTS.flatMap((effect) => {
    const own = flows.filter((flow) => flow.effect === effect);
    return own.length > 0 ? [{ effect, partly: !own.some(isWhole) }] : [];
  });
}

/** With as many of the flows as fit, those that open first. */
export function gridOf(traffic: TrafficResult): Grid {
  const remote = remoteSide(traffic.direction);
  const local = localSide(traffic.direction);
  const all = EFFECTS.flatMap((effect) => traffic[effect].map((flow) => ({ effect, flow })));
  for (let shown = Math.min(all.length, MOST_FLOWS); ; shown--) {
    const flows = all.slice(0, shown);
    const rows = rowsOf(flows, remote);
    const columns = ([MASK, ...PROTOCOLS] as const).flatMap((protocol) => columnsOf(flows, protocol));
    if (shown > 1 && (rows.length > MOST_ROWS || columns.length > MOST_COLUMNS)) continue;
    return {
      rows: rows.map(({ label }) => label),
      columns: columns.map(({ protocol, label }) => ({ protocol, label })),
      cells: rows.map((row) => columns.map((column) => marksOf(row, column, local))),
      shown,
      total: all.length,
    };
  }
}
