/** What a change of policy opens and closes. */
import { groupBy } from "../support/maps.js";
import type { Flow } from "../support/results.js";
import { type ActionChange, actionChangesOf, editsBetween } from "./action-changes.js";
import { type Box, Boxes } from "./boxes.js";
import { Budget, finishes } from "./budget.js";
import { NONE } from "./diagram.js";
import { flowsOf } from "./flows.js";
import { notesOn } from "./notes.js";
import { Space } from "./space.js";
import { certainParts, hangsOn, type Part, possibleParts } from "./symbolic.js";
import { matchesOf, rank } from "./tiers.js";
import type { Action, Policy, Selector, TrafficDiff } from "./types.js";

type List = "opened" | "closed" | "action_changed" | "unknown";

/** `was` or `now` is missing where it is `drop` for some members of a selector and `reject` for others. */
interface Label {
  list: List;
  was?: Action;
  now?: Action;
}

function labelOf({ was, now }: ActionChange): Label {
  return { list: now === "allow" ? "opened" : was === "allow" ? "closed" : "action_changed", was, now };
}

/** Gathers boxes under their labels; what it holds is true at every moment. */
class FlowCollector {
  private readonly boxes: Boxes;
  private readonly groups: { label: Label; selectors: Selector[]; boxes: Box[] }[] = [];

  constructor(private readonly space: Space) {
    this.boxes = new Boxes(space);
  }

  add(label: Label, parts: readonly Part[]): void {
    for (const { set, selectors } of parts) this.groups.push({ label, selectors, boxes: this.boxes.of(set) });
  }

  flows(list: List): Flow[] {
    const groups = this.groups.filter(({ label }) => label.list === list);
    return groupBy(groups, ({ label, selectors }) => JSON.stringify([label, selectors])).flatMap((group) => {
      const [{ label, selectors }] = group;
      const boxes = group.flatMap((each) => each.boxes);
      const actions = { ...(label.was && { was: label.was }), ...(label.now && { now: label.now }) };
      return flowsOf(this.space, boxes, selectors).map((flow) => ({ ...flow, ...actions }));
    });
  }
}

/** Sorts out the changes that depend on selectors, and returns the selectors that leave some unknown. */
function addSymbolic(
  space: Space,
  found: FlowCollector,
  symbolic: readonly ActionChange[],
  all: readonly ActionChange[],
): Selector[] {
  const { sets } = space;
  return groupBy(symbolic, ({ was, now }) => `${was} ${now}`).flatMap((group) => {
    const exact = labelOf(group[0]);
    // Traffic may close for certain although it hangs on a selector whether by drop or by reject.
    const rough: Label = { list: exact.list, ...(exact.list === "opened" ? { now: "allow" } : { was: "allow" }) };
    let left = sets.union(group.map((change) => change.set));
    for (const label of exact.list === "action_changed" ? [exact] : [exact, rough]) {
      const nearby = sets.forSome(left, space.hiding(space.remote));
      const alike = all.filter(({ was, now }) => (label.was ?? was) === was && (label.now ?? now) === now);
      const certain = certainParts(space, sets.union(alike.map((change) => sets.and(change.set, nearby))), left);
      found.add(label, certain.parts);
      left = certain.left;
      if (left === NONE) return [];
    }
    found.add({ ...exact, list: "unknown" }, possibleParts(space, left));
    return space.selectorsIn(left);
  });
}

const CUT_SHORT =
  "The analysis was cut short at its bound: what is listed is true, but other traffic may change too. " +
  "Change fewer rules at a time.";

/** The flows of one list may overlap; together they are exact. `steps` replaces the bound on the work. */
export function diff(before: Policy, after: Policy, steps?: number): TrafficDiff {
  const result: TrafficDiff = { complete: true, opened: [], closed: [], action_changed: [], unknown: [], notes: [] };
  const rules = (policy: Policy) => JSON.stringify({ ...policy, addresses: undefined });
  if (rules(before) === rules(after)) return result;

  const [old, fresh] = [rank(before), rank(after)];
  const unreadable = fresh.unreadable ?? old.unreadable;
  if (unreadable) return { ...result, complete: false, unknown: [{}], notes: [`Nothing can be told: ${unreadable}.`] };

  const oldTiers = [...old.rules, old.fallback];
  const newTiers = [...fresh.rules, fresh.fallback];
  const edits = editsBetween(oldTiers, newTiers);
  if (edits.length === 0) return result;

  const space = new Space(after.direction, matchesOf([...oldTiers, ...newTiers]), new Budget(steps));
  const found = new FlowCollector(space);
  let doubts: Selector[] = [];
  const finished = finishes(() => {
    const all: ActionChange[] = [];
    const symbolic: ActionChange[] = [];
    for (const edit of edits) {
      for (const change of actionChangesOf(space, edit, oldTiers, newTiers)) {
        all.push(change);
        if (space.selectorsIn(change.set).length > 0) symbolic.push(change);
        else found.add(labelOf(change), [{ set: change.set, selectors: [] }]);
      }
    }
    doubts = addSymbolic(space, found, symbolic, all);
  });

  result.opened = found.flows("opened");
  result.closed = found.flows("closed");
  result.action_changed = found.flows("action_changed");
  result.unknown = finished ? found.flows("unknown") : [{}];
  result.complete = result.unknown.length === 0;
  if (!finished) result.notes.push(CUT_SHORT);
  if (doubts.length > 0) result.notes.push(`Whether the unknown traffic changes ${hangsOn(doubts)}.`);
  const changes = [result.opened, result.closed, result.action_changed, result.unknown].some((list) => list.length > 0);
  if (changes) result.notes.push(...notesOn(after));
  return result;
}
