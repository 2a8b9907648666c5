/** A check may rest on lists that were read long before, and the API has no conditional delete. */
import type { Reader } from "../../daemon/reader.js";
import type { Entry } from "../../kinds/index.js";
import { type Change, entryOf, idOfEntry, isEntry } from "../../state/change.js";
import { deletedWith, isLoss, listsWithin } from "../../state/contents.js";
import { describeEntry } from "../../state/queries.js";
import { originOf, type State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { listSome } from "../../support/words.js";

const fix = "Plan again to see how things stand.";

const creationOf = (object?: Entry["object"]) => (object && "created_at" in object ? object.created_at : undefined);

/** Tells whether the object is still there. */
async function requireSame(entry: Entry, reader: Reader): Promise<boolean> {
  const planned = creationOf(originOf(entry.object));
  const current = await reader.refresh(entry.kind, entry.object);
  if (!planned || !current || creationOf(current) === planned) return current !== undefined;
  throw new TaskError(`${describeEntry(entry)} was replaced after it was planned, so it was left alone`, { fix });
}

/** Reads again what a change is about to destroy, and refuses if that is more than, or other than, what it lists. */
export async function takeLastLook(change: Change, reader: Reader, state: State): Promise<void> {
  const { action, destroys, restsOn = [] } = change;
  for (const entry of restsOn) await requireSame(entry, reader);
  if ((action !== "delete" && action !== "move") || !destroys) return;
  const doomed = entryOf({ ...change, after: null });
  if (!(await requireSame(doomed, reader))) return;
  for (const list of await reader.answer(() => listsWithin(state, doomed))) state.forget(list);
  const listed = new Set(destroys.filter(isEntry).map(idOfEntry));
  const within = await reader.answer(() => deletedWith(state, doomed));
  // A move sees to its source's snapshots itself.
  const isAtRisk = (entry: Entry) => isLoss(entry) && (action === "delete" || entry.kind !== "snapshot");
  const gained = within.filter((entry) => isAtRisk(entry) && !listed.has(idOfEntry(entry))).map(describeEntry);
  if (gained.length === 0) return;
  const message = `${describeEntry(doomed)} gained ${listSome(gained)} after it was planned, so it was left alone`;
  throw new TaskError(message, { fix });
}
