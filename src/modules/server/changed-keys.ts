import type { Edit } from "../../state/change.js";
import { deltasOf } from "../../state/delta.js";

/** One key that a change sets or unsets. `member` is absent for a key of the whole cluster, and on a single server. */
export interface ChangedKey {
  key: string;
  member?: string;
  before?: string;
  after?: string;
}

export function changedKeys(edit: Edit): ChangedKey[] {
  return deltasOf(edit).map(({ path, before, after }) => ({
    key: path.at(-1) ?? "",
    member: path[0] === "member_config" ? path[1] : undefined,
    before: before as string | undefined,
    after: after as string | undefined,
  }));
}
