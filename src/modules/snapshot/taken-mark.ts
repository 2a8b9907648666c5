/** The mark by which lxplay knows a snapshot of its own, and its time. */
import type { Instance, Snapshot, Volume } from "../../kinds/index.js";
import type { InstanceSnapshot } from "../../kinds/instance_snapshot.js";

export type AnySnapshot = Snapshot | InstanceSnapshot;
export type Parent = Volume | Instance;

/** An instance's snapshot cannot be described. But it keeps the instance's config, which has this key for that moment. */
export const TAKEN_KEY = "user.lxplay.snapshot";

const placeOfMark = (object: AnySnapshot | Parent) =>
  "devices" in object ? (object.config[TAKEN_KEY] ?? "") : object.description;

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
export function markedTime(snapshot: AnySnapshot): number | undefined {
  const [, markedName, time = ""] = MARK.exec(placeOfMark(snapshot)) ?? [];
  const instant = Date.parse(time);
  return markedName === snapshot.name && !Number.isNaN(instant) ? instant : undefined;
}

/**
 * When lxplay took the snapshot, if it did. A volume that was copied from a snapshot has that one's description, and
 * passes it on to every snapshot of its own: so a mark counts only under the name in it, and if the volume lacks it.
 * The same goes for an instance that was copied or restored from one.
 */
export function takenAt(snapshot: AnySnapshot, parent: Parent): number | undefined {
  return placeOfMark(parent).includes(splitMark(placeOfMark(snapshot)).mark) ? undefined : markedTime(snapshot);
}

/** The snapshots that lxplay took, oldest first. */
export function ownSnapshots(snapshots: AnySnapshot[], parent: Parent): { snapshot: AnySnapshot; taken: number }[] {
  return snapshots
    .flatMap((snapshot) => {
      const taken = takenAt(snapshot, parent);
      return taken === undefined ? [] : { snapshot, taken };
    })
    .sort((a, b) => a.taken - b.taken);
}
