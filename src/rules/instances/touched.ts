import type { Instance } from "../../kinds/index.js";
import { type Edit, isOfKind } from "../../state/change.js";
import { deltasOf } from "../../state/delta.js";
import { usersOf } from "../../state/references.js";
import type { States } from "../rule.js";
import { instancesUsing } from "./id-maps.js";

/** The instances whose config or devices an edit changes, or how a volume of theirs is mounted. One that is renamed keeps the faults that it had. */
export function instancesTouchedBy(edit: Edit, { after: state }: States): Instance[] {
  const { before, after } = edit;
  const isSet = deltasOf(edit).some(({ path }) => path[0] !== "description");
  if (!isSet || (before && before.name !== after?.name)) return [];
  if (isOfKind(edit, "instance")) return edit.after ? [edit.after] : [];
  if (isOfKind(edit, "volume")) {
    const isShifted = before && deltasOf(edit).some(({ path }) => path[1] === "security.shifted");
    return isShifted && edit.after ? instancesUsing(state, edit.after) : [];
  }
  if (!isOfKind(edit, "profile") || !edit.before || !edit.after) return [];
  return usersOf(state, "profile", edit.after, ["instance"]).map(({ user }) => user.object as Instance);
}
