/** What a change that failed has left behind. */
import { type Change, keyOf } from "../../state/change.js";
import { deltasOf, valueAt } from "../../state/delta.js";
import type { Entry } from "../../kinds/index.js";
import { describeEntry } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { listSome } from "../../support/words.js";
import { idsOf } from "./read-back.js";

function remainsOfOld(old: Entry, state: State): string[] {
  const current = state.get(old.kind, keyOf(old.object));
  if (!current) return [`${describeEntry(old)} is gone`];
  if (old.kind === "volume" && old.object.created_at && old.object.created_at !== valueAt(current, ["created_at"])) {
    return [`${describeEntry(old)} is deleted, and its successor is not finished`];
  }
  const changed = deltasOf({ kind: old.kind, before: old.object, after: current })
    .map(({ path }) => path.at(-1) ?? "")
    .filter((key) => !/^(volatile|user\.lxplay\.(copy|import))\./.test(key));
  return changed.length ? [`${describeEntry(old)} has another ${listSome(changed)}`] : [];
}

/** In words. `state` has been read since the failure. */
export function remainsOf(change: Change, state: State): string[] {
  const { kind, before, after } = change;
  const isNew = after && (!before || new Set(idsOf(change)).size > 1) && state.get(kind, keyOf(after));
  return [
    ...(before ? remainsOfOld({ kind, object: before } as Entry, state) : []),
    ...(isNew ? [`${describeEntry({ kind, object: after } as Entry)} exists, but not as planned`] : []),
  ];
}
