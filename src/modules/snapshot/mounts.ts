/** Newer LXD lets a disk mount a snapshot, and deletes that snapshot without a word. The instance then cannot start. */
import type { Snapshot } from "../../kinds/index.js";
import { requireUnused } from "../../rules/dangling.js";
import { describeOwner } from "../../state/queries.js";
import { usersOf } from "../../state/references.js";
import type { State } from "../../state/state.js";

export function mountersOf(state: State, snapshot: Snapshot): string[] {
  return usersOf(state, "snapshot", snapshot).map(({ user }) => describeOwner(user));
}

export function requireUnmounted(state: State, snapshot: Snapshot): void {
  requireUnused(`snapshot ${snapshot.volume}/${snapshot.name}`, mountersOf(state, snapshot), "Detach it first.");
}
