/** Newer LXD lets a disk mount a snapshot, and deletes that snapshot without a word. The instance then cannot start. */
import type { Snapshot } from "../../kinds/index.js";
import { describeOwner, usersOfVolume } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { requireUnused } from "../../resources/deletion.js";

export function mountersOf(state: State, snapshot: Snapshot): string[] {
  if (state.server.flavour === "incus") return [];
  return usersOfVolume(state, { ...snapshot, name: snapshot.volume })
    .filter(({ device }) => device["source.snapshot"] === snapshot.name)
    .map(({ owner }) => describeOwner(owner));
}

export function requireUnmounted(state: State, snapshot: Snapshot): void {
  requireUnused(`snapshot ${snapshot.volume}/${snapshot.name}`, mountersOf(state, snapshot), "Detach it first.");
}
