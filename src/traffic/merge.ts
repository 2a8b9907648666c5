/** Makes boxes fewer without changing what they add up to. */
import { getOrCreate, groupBy } from "../support/maps.js";
import type { Box } from "./boxes.js";
import { contains, type Interval, mergeIntervals } from "./intervals.js";
import { PROTOCOLS, VALUE_FIELDS, type ValueField } from "./match.js";
import type { Space } from "./space.js";

/** Comparing every box with every other is left out above this many; the rest takes linear time. */
const MOST_TO_COMPARE = 500;

const keys = new WeakMap<readonly Interval[], string>();

export function intervalsKey(intervals: readonly Interval[] | undefined): string {
  if (!intervals) return "";
  const keyOf = ({ first, last }: Interval) => `${first.toString(32)}-${last.toString(32)}`;
  return getOrCreate(keys, intervals, () => intervals.map(keyOf).join());
}

function keyWithout(box: Box, skipped: ValueField | "protocols"): string {
  const values = VALUE_FIELDS.map((field) => (field === skipped ? "" : intervalsKey(box[field])));
  return `${box.family} ${skipped === "protocols" ? "" : box.protocols.join()} ${values.join(" ")}`;
}

function joinValues(space: Space, boxes: readonly Box[], field: ValueField): Box[] {
  return groupBy(boxes, (box) => keyWithout(box, field)).map((group) => {
    const [box] = group;
    if (group.length === 1) return box;
    const open = group.find((each) => !each[field]);
    if (open) return open;
    const values = mergeIntervals(group.flatMap((each) => each[field] ?? []));
    const whole = space.wholeOf(field, box.family);
    return { ...box, [field]: values.some((value) => contains(value, whole)) ? undefined : values };
  });
}

function joinProtocols(boxes: readonly Box[]): Box[] {
  return groupBy(boxes, (box) => keyWithout(box, "protocols")).map((group) => ({
    ...group[0],
    protocols: PROTOCOLS.filter((protocol) => group.some((box) => box.protocols.includes(protocol))),
  }));
}

function holds(outer: Box, inner: Box): boolean {
  const holdsValues = (wide?: Interval[], narrow?: Interval[]) =>
    !wide || narrow?.every((value) => wide.some((interval) => contains(interval, value)));
  return (
    outer.family === inner.family &&
    inner.protocols.every((protocol) => outer.protocols.includes(protocol)) &&
    VALUE_FIELDS.every((field) => holdsValues(outer[field], inner[field]))
  );
}

/** `boxes` must not hold the same box twice. */
function withoutInner(boxes: Box[]): Box[] {
  if (boxes.length > MOST_TO_COMPARE) return boxes;
  return boxes.filter((inner) => !boxes.some((outer) => outer !== inner && holds(outer, inner)));
}

export function mergeBoxes(space: Space, boxes: readonly Box[]): Box[] {
  if (boxes.length < 2) return [...boxes];
  const pass = (some: readonly Box[]) =>
    withoutInner(joinProtocols(VALUE_FIELDS.reduce((joined, field) => joinValues(space, joined, field), some)));
  const once = pass(boxes);
  // One join can make room for another.
  return once.length < boxes.length && once.length <= MOST_TO_COMPARE ? pass(once) : once;
}
