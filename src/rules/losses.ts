/** Nothing vanishes unseen: whatever the server deletes along with an object is in the change. */
import { definitionOf, type Entry, type Project } from "../kinds/index.js";
import { idOf } from "../kinds/paths.js";
import { type Change, type Edit, idOfEntry, isEntry } from "../state/change.js";
import { deletedWith, isLoss, kindsDeletedWith } from "../state/contents.js";
import { hasOwn } from "../state/lists.js";
import type { State } from "../state/state.js";

/** What the server deletes because of an edit: all that a deleted object holds, or what a project has turned off. */
function deletedBy({ action, kind, before, after }: Change, state: State): Entry[] {
  if (!before || action === "rename") return [];
  const holder = { kind, object: before } as Entry;
  if (!after || action === "move" || action === "replace") return deletedWith(state, holder);
  if (holder.kind !== "project") return [];
  const turnedOff = kindsDeletedWith(kind).filter((held) => !hasOwn(state, after as Project, held));
  return deletedWith(state, holder, turnedOff);
}

/** The change with all that it destroys, whatever of that its module has listed. */
export function withLosses<C extends Change>(change: C, state: State): C {
  const { action, kind, before, effects = [], destroys = [] } = change;
  const canLose = before && (definitionOf(kind).holdsData || kindsDeletedWith(kind).length > 0);
  const deleted = canLose ? deletedBy(change, state) : [];
  const isDeletion = action === "delete" && canLose;
  if (!isDeletion && deleted.length === 0) return change;

  const own = isDeletion && definitionOf(kind).holdsData ? [{ kind, object: before } as Entry] : [];
  // A move takes along what it makes anew at the other end.
  const remade = new Set(effects.flatMap((edit) => (edit.after ? `${edit.kind} ${edit.after.name}` : [])));
  const isCarried = (entry: Entry) => action === "move" && remade.has(`${entry.kind} ${entry.object.name}`);
  const removed = new Set(effects.flatMap((edit) => (edit.before ? idOf(edit.kind, edit.before) : [])));
  const listed = new Set(destroys.filter(isEntry).map(idOfEntry));
  const removals = deleted.filter((entry) => !removed.has(idOfEntry(entry)));
  const lost = [...own, ...deleted.filter((entry) => isLoss(entry) && !isCarried(entry))];
  return {
    ...change,
    effects: [...effects, ...removals.map(({ kind, object }): Edit => ({ kind, before: object, after: null }))],
    destroys: [...destroys, ...lost.filter((entry) => !listed.has(idOfEntry(entry)))],
  };
}
