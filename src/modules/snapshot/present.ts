/** `state: present` and `state: absent`. */
import type { Snapshot } from "../../kinds/index.js";
import { expiresAt, parseLength, SECOND, UTC } from "../../snapshots/index.js";
import { remove, update } from "../../state/change.js";
import type { Known } from "../../support/signature.js";
import { count, listSome } from "../../support/words.js";
import { type Args, NEVER } from "./arguments.js";
import { take } from "./take.js";
import { joinMark, ownSnapshots, splitMark } from "./taken-mark.js";
import { mountersOf, requireUnmounted, show, type SnapshotChange, type Task } from "./task.js";
import { creationOf, expiryFrom } from "./times.js";

/** The server reads its clock once for a snapshot's time and once for its expiry. */
const TOLERANCE = 2 * SECOND;

export function planDeletion(snapshot: Snapshot, { volume, state }: Task): SnapshotChange {
  requireUnmounted(state, snapshot);
  const shown = { before: show(snapshot, volume), after: null };
  return { ...remove("snapshot", snapshot), detail: { shown } };
}

/** The new snapshot comes first, so that nothing is pruned if taking it fails. */
export function converge(task: Task): SnapshotChange[] {
  const { args, snapshots } = task;
  const named = snapshots.find(({ name }) => name === args.name);
  const isDue = args.max_age === undefined ? args.name !== undefined && !named : !hasFresh(task, args.max_age);
  const changes = isDue ? [take(task)] : named ? amend(named, task) : [];
  return [...changes, ...prune(task, isDue)];
}

/** One that has expired is about to be deleted, so it does not count. */
function hasFresh({ volume, snapshots, context: { now } }: Task, maxAge: string): boolean {
  const length = parseLength(maxAge);
  return ownSnapshots(snapshots, volume).some(
    ({ snapshot, taken }) => expiresAt(length, taken, UTC) > now.getTime() && !hasExpired(snapshot.expires_at, now),
  );
}

function hasExpired(expiry: string | null, now: Date): boolean {
  return expiry !== null && Date.parse(expiry) <= now.getTime();
}

function amend(before: Snapshot, task: Task): SnapshotChange[] {
  const { args, volume, state, context } = task;
  const { text, mark } = splitMark(before.description);
  const wanted = splitMark(args.description ?? text).text;
  const description = wanted === text ? before.description : joinMark(wanted, mark);
  const after = { ...before, description, expires_at: wantedExpiry(before, task) };
  const changesExpiry = after.expires_at !== before.expires_at;
  if (!changesExpiry && description === before.description) return [];
  const expiresNow = changesExpiry && hasExpired(after.expires_at, context.now);
  if (expiresNow) {
    requireUnmounted(state, before);
    context.warn(`snapshot ${before.name} is older than ${args.expiry}, so the server will delete it within a minute`);
  }
  const shown = { before: show(before, volume), after: show(after, volume, changesExpiry ? args.expiry : undefined) };
  // An expiry that is still ahead when a plan is saved may have passed when it is applied.
  const destroys = expiresNow ? [{ kind: "snapshot", object: before } as const] : changesExpiry ? [] : undefined;
  return [{ ...update("snapshot", before, after), destroys, detail: { shown } }];
}

/** An expiry counts from when the snapshot was taken. Where that is not known it counts from now, and only once. */
function wantedExpiry(snapshot: Snapshot, { args: { expiry }, volume, context }: Task): string | null {
  const current = snapshot.expires_at;
  const created = creationOf(snapshot, volume);
  if (expiry === undefined) return current;
  if (expiry !== NEVER && created === undefined && current !== null) {
    context.warn(
      `the server does not say when snapshot ${snapshot.name} was taken, so it keeps its expiry of ${current}`,
    );
    return current;
  }
  const wanted = expiryFrom(created ?? context.now.getTime(), expiry);
  return wanted && current && Math.abs(Date.parse(wanted) - Date.parse(current)) < TOLERANCE ? current : wanted;
}

/** Whether a task may mean this snapshot. What a task leaves to a later variable could be anything but its name. */
function isNamedBy(task: Known<Args>, { name, pool, volume }: Snapshot): boolean {
  const isOfVolume = (task.pool ?? pool) === pool && (task.volume ?? volume) === volume;
  return task.name === name && isOfVolume && task.state !== "absent";
}

/** A snapshot that any task names stays: the next run would take it again with other data, or fail to restore it. */
function prune(task: Task, isTaking: boolean): SnapshotChange[] {
  const { args, volume, snapshots, state, context } = task;
  const { keep = Infinity } = args;
  const own = ownSnapshots(snapshots, volume).map(({ snapshot }) => snapshot);
  const room = keep - (isTaking ? 1 : 0);
  if (own.length <= room) return [];
  const tasks = [...context.siblings, ...context.inPlaybook()];
  // Counting those of other tasks would have the next run prune again, once a later task has taken its own.
  const counted = own.filter(
    (snapshot) => snapshot.name === args.name || !tasks.some((other) => isNamedBy(other, snapshot)),
  );
  const notes = [`only the newest ${count(keep, "snapshot")} that lxplay took ${keep === 1 ? "is" : "are"} kept`];
  return counted.slice(0, Math.max(0, counted.length - room)).flatMap((snapshot) => {
    if (snapshot.name === args.name) return [];
    const mounters = mountersOf(state, snapshot);
    if (mounters.length === 0) return { ...planDeletion(snapshot, task), notes };
    context.warn(`snapshot ${snapshot.name} is not pruned, since it is in use by ${listSome(mounters)}`);
    return [];
  });
}
