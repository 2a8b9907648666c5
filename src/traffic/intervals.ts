/** Sets of addresses, ports or ICMP numbers, as inclusive intervals. */

export interface Interval {
  first: bigint;
  last: bigint;
}

export function compareBigints(a: bigint, b: bigint): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

/** Sorted, with overlapping and adjacent intervals joined. */
export function mergeIntervals(intervals: readonly Interval[]): Interval[] {
  const merged: Interval[] = [];
  for (const { first, last } of intervals.toSorted((a, b) => compareBigints(a.first, b.first))) {
    const previous = merged.at(-1);
    if (!previous || first > previous.last + 1n) merged.push({ first, last });
    else if (last > previous.last) previous.last = last;
  }
  return merged;
}

export function contains(outer: Interval, inner: Interval): boolean {
  return outer.first <= inner.first && inner.last <= outer.last;
}

/** The parts of `intervals` that lie in `bounds`. */
export function clip(intervals: readonly Interval[], bounds: Interval): Interval[] {
  return intervals
    .filter(({ first, last }) => first <= bounds.last && last >= bounds.first)
    .map(({ first, last }) => ({
      first: first > bounds.first ? first : bounds.first,
      last: last < bounds.last ? last : bounds.last,
    }));
}

/** What `intervals` leave free of `bounds`. */
export function gaps(intervals: readonly Interval[], bounds: Interval): Interval[] {
  const free: Interval[] = [];
  let next = bounds.first;
  for (const { first, last } of mergeIntervals(clip(intervals, bounds))) {
    if (first > next) free.push({ first: next, last: first - 1n });
    next = last + 1n;
  }
  return next <= bounds.last ? [...free, { first: next, last: bounds.last }] : free;
}

/** How many values the intervals hold, if they do not overlap. */
export function sizeOf(intervals: readonly Interval[]): bigint {
  return intervals.reduce((sum, { first, last }) => sum + last - first + 1n, 0n);
}

/** Each number of a short interval, as text. */
export function eachNumber({ first, last }: Interval): string[] {
  return Array.from({ length: Number(last - first) + 1 }, (_, index) => String(Number(first) + index));
}

/** `22` or `8000-8080`. */
export function formatNumbers({ first, last }: Interval): string {
  return first === last ? `${first}` : `${first}-${last}`;
}

/** The reverse of `formatNumbers`; the ends are not checked. */
export function parseNumbers(text: string): Interval | undefined {
  const [, first, last = first] = /^(\d{1,10})(?:-(\d{1,10}))?$/.exec(text) ?? [];
  return first && last ? { first: BigInt(first), last: BigInt(last) } : undefined;
}
