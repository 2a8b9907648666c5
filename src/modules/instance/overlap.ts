/** How far a change reaches beyond the instance's own settings. */
import type { Change } from "../../state/change.js";
import { deltasOf, valueAt } from "../../state/delta.js";

const statusOf = (side: Change["after"]) => valueAt(side, ["status"]);
const touchesDevices = (change: Change) =>
  deltasOf(change).some(({ path: [field] }) => field === "devices" || field === "profiles");

export function leavesRunningAsItIs(change: Change): boolean {
  return change.action === "update" && statusOf(change.before) === statusOf(change.after) && !touchesDevices(change);
}

/**
 * An item may take the address, the port or the share of a limit that an earlier one gives up. So those that only give up
 * overlap, and those that only take, but not the two together.
 */
export function overlapGroupOf(change: Change): string | false {
  const { action, before, after } = change;
  if (action === "delete") return "giving up";
  if (action === "create" || action === "restart") return "taking";
  if (action === "rename" || touchesDevices(change)) return false;
  return statusOf(before) !== "Stopped" && statusOf(after) === "Stopped" ? "giving up" : "taking";
}
