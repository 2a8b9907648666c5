/** Splits changes that involve selectors into what holds whoever is in them, and what hangs on that. */
import { append } from "../support/maps.js";
import { count, listWords } from "../support/words.js";
import { NONE, type Diagram } from "./diagram.js";
import { SIDES } from "./match.js";
import { EXTERNAL, INTERNAL, KIND_LEVEL, KINDS, type Space } from "./space.js";
import type { Selector } from "./types.js";

/** The packets of `set`, which depends on no selector, whose end is in one of `selectors`, if there are any. */
export interface Part {
  set: Diagram;
  selectors: Selector[];
}

/** Parts of `whole` that hold for every membership and cover as much of `wanted` as they can, and what they leave. */
export function certainParts(space: Space, whole: Diagram, wanted: Diagram): { parts: Part[]; left: Diagram } {
  const { sets } = space;
  const byAddress = sets.and(sets.forAll(whole, space.hiding()), sets.forSome(wanted, space.hiding()));
  let left = sets.minus(wanted, byAddress);
  const bySet = new Map<Diagram, Selector[]>();
  for (const selector of resolvable(space.selectorsIn(left))) {
    const members = space.membersOf([selector]);
    const hidden = space.hiding(selector.field);
    const sure = sets.forSome(sets.forAll(whole, hidden, members), hidden);
    const set = sets.and(sure, sets.forSome(sets.and(left, members), hidden));
    if (set === NONE) continue;
    append(bySet, set, selector);
    left = sets.minus(left, sets.and(set, members));
  }
  // "Opens from web over IPv6, may open over IPv4" is true, but reads worse than one "may open from web".
  const doubtful = left;
  const bySelector = [...bySet].map(([set, selectors]) => {
    const members = space.membersOf(selectors);
    const halfSure = sets.and(set, inOtherFamily(space, sets.and(doubtful, members)));
    left = sets.or(left, sets.minus(sets.and(sets.and(halfSure, members), wanted), byAddress));
    return { set: sets.minus(set, halfSure), selectors };
  });
  return { parts: [{ set: byAddress, selectors: [] }, ...bySelector], left };
}

/** The same protocols and ports as `set` has, but on the other family and between any addresses. */
function inOtherFamily(space: Space, set: Diagram): Diagram {
  const { sets } = space;
  const isAddress = space.hiding(...SIDES);
  const kind = (wanted: number) => space.ofKinds((_, cell) => cell === wanted % KINDS.length);
  const mirrored = KINDS.map((_, cell) => {
    const services = sets.forSome(sets.and(set, kind(cell)), (level) => level === KIND_LEVEL || isAddress(level));
    return sets.and(services, kind(cell + KINDS.length / 2));
  });
  return sets.union(mirrored);
}

/** Peers and address sets that are not known may hold any address, so nothing is claimed about them. */
function resolvable(selectors: readonly Selector[]): Selector[] {
  const network = selectors.find((selector) => selector.kind === "network");
  return [
    ...(network ? [INTERNAL, EXTERNAL].map((name) => ({ ...network, name })) : []),
    ...selectors.filter((selector) => selector.kind === "acl"),
  ];
}

/** Parts that together hold all of `doubtful`, named by selectors where only their members are concerned. */
export function possibleParts(space: Space, doubtful: Diagram): Part[] {
  const { sets } = space;
  const named = space.selectorsIn(doubtful);
  const together = SIDES.map((side) => named.filter(({ field, kind }) => field === side && kind !== "network"));
  const parts: Part[] = [];
  let left = doubtful;
  for (const selectors of [...named.map((selector) => [selector]), ...together]) {
    if (!selectors[0]) continue;
    const hidden = space.hiding(selectors[0].field);
    const outsiders = sets.minus(left, space.membersOf(selectors));
    const set = sets.minus(sets.forSome(left, hidden), sets.forSome(outsiders, hidden));
    parts.push({ set, selectors });
    left = sets.minus(left, set);
  }
  return [...parts, { set: sets.forSome(left, space.hiding()), selectors: [] }];
}

/** Why an answer is unknown. */
export function hangsOn(selectors: readonly Selector[]): string {
  const names = [...new Set(selectors.map((selector) => selector.name))];
  const shown = names.length > 6 ? [...names.slice(0, 5), count(names.length - 5, "other selector")] : names;
  return `hangs on who is in ${listWords(shown)}`;
}
