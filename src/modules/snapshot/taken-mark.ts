/** The mark in a description by which lxplay knows a snapshot of its own, and its time. */
import type { Snapshot, Volume } from "../../kinds/index.js";

const MARK = / ?\[lxplay\/1 snapshot=(\S+) taken=([\w:.-]+)\]/;

export function markOf(name: string, at: Date): string {
  return `[lxplay/1 snapshot=${name} taken=${at.toISOString()}]`;
}

export function splitMark(description: string): { text: string; mark: string } {
  return { text: description.replace(MARK, ""), mark: MARK.exec(description)?.[0].trimStart() ?? "" };
}

export function joinMark(text: string, mark: string): string {
  return [text, mark].filter(Boolean).join(" ");
}

/** The time in the mark, if that is for a snapshot of this name. */
export function markedTime({ name, description }: Snapshot): number | undefined {
  const [, markedName, time = ""] = MARK.exec(description) ?? [];
  const instant = Date.parse(time);
  return markedName === name && !Number.isNaN(instant) ? instant : undefined;
}

/**
 * When lxplay took the snapshot, if it did. A volume that was copied from a snapshot has that one's description, and
 * passes it on to every snapshot of its own: so a mark counts only under the name in it, and if the volume lacks it.
 */
export function takenAt(snapshot: Snapshot, volume: Volume): number | undefined {
  return volume.description.includes(splitMark(snapshot.description).mark) ? undefined : markedTime(snapshot);
}

/** The snapshots that lxplay took, oldest first. */
export function ownSnapshots(snapshots: Snapshot[], volume: Volume): { snapshot: Snapshot; taken: number }[] {
  return snapshots
    .flatMap((snapshot) => {
      const taken = takenAt(snapshot, volume);
      return taken === undefined ? [] : { snapshot, taken };
    })
    .sort((a, b) => a.taken - b.taken);
}
