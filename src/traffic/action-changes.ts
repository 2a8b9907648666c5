/** Finds the packets whose action differs between two policies. */
import { NONE, type Diagram } from "./diagram.js";
import { formatNumbers } from "./intervals.js";
import { VALUE_FIELDS } from "./match.js";
import type { Space } from "./space.js";
import { divide, unmatched, type TierEntry, type Tier } from "./tiers.js";
import type { Action } from "./types.js";

/** Packets that got one action and now get another. */
export interface ActionChange {
  was: Action;
  now: Action;
  set: Diagram;
}

/** An entry that only one of the policies has at its rank. */
export interface PolicyEdit {
  added: boolean;
  rank: number;
  action: Action;
  entry: TierEntry;
}

/** A rule that is merely spelt in another way may get another key; as an edit, it then changes nothing. */
function keyOf({ match }: TierEntry): string {
  const values = VALUE_FIELDS.map((field) => match[field]?.map(formatNumbers).join() ?? "any");
  return [match.protocol, ...values, ...match.selectors.map(({ field, name }) => `${field}=${name}`)].join(" ");
}

/** Those that open traffic come first and the defaults last, so that an analysis cut short has found the most. */
export function editsBetween(before: readonly Tier[], after: readonly Tier[]): PolicyEdit[] {
  const keyed = (tiers: readonly Tier[]) =>
    new Map(
      tiers.flatMap(({ action, entries }, rank) =>
        entries.map((entry) => [`${rank} ${action} ${keyOf(entry)}`, { rank, action, entry }] as const),
      ),
    );
  const [old, fresh] = [keyed(before), keyed(after)];
  const edits = [
    ...[...fresh].flatMap(([key, edit]) => (old.has(key) ? [] : [{ ...edit, added: true }])),
    ...[...old].flatMap(([key, edit]) => (fresh.has(key) ? [] : [{ ...edit, added: false }])),
  ];
  const turn = ({ added, action, entry }: PolicyEdit) =>
    entry.decider.kind !== "rule" ? 2 : added === (action === "allow") ? 0 : 1;
  return edits.sort((a, b) => turn(a) - turn(b));
}

/**
 * The changes that one edit is to blame for. A packet gets another action only if the higher ranked of its two deciding
 * entries is an edit, so the work stays within the packets that edits match, and the result follows the rules as they
 * were written.
 */
export function actionChangesOf(
  space: Space,
  edit: PolicyEdit,
  before: readonly Tier[],
  after: readonly Tier[],
): ActionChange[] {
  const { added, rank, action, entry } = edit;
  const [own, other] = added ? [after, before] : [before, after];
  // At equal rank, the blame goes to the entry that was added.
  const from = added && other[rank]?.action !== action ? rank : rank + 1;
  const rivals = other.slice(from);
  if (rivals.every((tier) => tier.action === action || tier.entries.length === 0)) return [];

  let decided = space.setOf(entry.match);
  for (const tier of [...other.slice(0, from).reverse(), ...own.slice(0, rank)]) {
    decided = unmatched(space, decided, entry.hull, tier.entries);
  }
  if (decided === NONE) return [];
  return [...divide(space, decided, entry.hull, rivals)]
    .filter(([rival]) => rival !== action)
    .map(([rival, set]) => (added ? { was: rival, now: action, set } : { was: action, now: rival, set }));
}
