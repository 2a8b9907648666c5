/** `state: present` and `state: absent`. */
import { requireIndependent } from "../../rules/storage/dependent.js";
import { expiresAt, parseLength, SECOND, UTC } from "../../snapshots/index.js";
import { remove, update } from "../../state/change.js";
import type { Known } from "../../support/signature.js";
import { count, listSome } from "../../support/words.js";
import { type Args, NEVER } from "./arguments.js";
import { twinsOf } from "./dependent.js";
import { take } from "./take.js";
import { type AnySnapshot, joinMark, ownSnapshots, splitMark } from "./taken-mark.js";
import {
  entryFor,
  kindOf,
  mountersOf,
  parentIn,
  requireUnmounted,
  show,
  type SnapshotChange,
  type Task,
} from "./task.js";
import { creationOf, expiryFrom } from "./times.js";

/** The server reads its clock once for a snapshot's time and once for its expiry. */
const TOLERANCE = 2 * SECOND;

export function planDeletion(snapshot: AnySnapshot, task: Task): SnapshotChange {
  requireUnmounted(task.state, snapshot);
  if ("volume" in task) {
    const fix = "Delete the instance's snapshot, or detach the volume first.";
    requireIndependent(task.state, task.volume, "has no snapshots of its own", fix, ["volume"]);
  }
  const shown = { before: show(snapshot, parentIn(task)), after: null };
  const twins = "instance" in task ? twinsOf(snapshot.name, task.instance, task.state) : [];
  const along = {
    effects: twins.map((twin) => remove("snapshot", twin)),
    destroys: [snapshot, ...twins].map(entryFor),
  };
  return { ...remove(kindOf(snapshot), snapshot), ...(twins.length > 0 && along), detail: { shown } };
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
function hasFresh(task: Task, maxAge: string): boolean {
  const { now } = task.context;
  const length = parseLength(maxAge);
  return ownSnapshots(task.snapshots, parentIn(task)).some(
    ({ snapshot, taken }) => expiresAt(length, taken, UTC) > now.getTime() && !hasExpired(snapshot.expires_at, now),
  );
}

function hasExpired(expiry: string | null, now: Date): boolean {
  return expiry !== null && Date.parse(expiry) <= now.getTime();
}

function withDescription(snapshot: AnySnapshot, declared?: string): AnySnapshot {
  if (!("volume" in snapshot)) return snapshot;
  const { text, mark } = splitMark(snapshot.description);
  const wanted = splitMark(declared ?? text).text;
  return wanted === text ? snapshot : { ...snapshot, description: joinMark(wanted, mark) };
}

function amend(before: AnySnapshot, task: Task): SnapshotChange[] {
  const { args, state, context } = task;
  const parent = parentIn(task);
  const described = withDescription(before, args.description);
  const after = { ...described, expires_at: wantedExpiry(before, task) };
  const changesExpiry = after.expires_at !== before.expires_at;
  if (!changesExpiry && described === before) return [];
  const expiresNow = changesExpiry && hasExpired(after.expires_at, context.now);
  if (expiresNow) {
    requireUnmounted(state, before);
    context.warn(`snapshot ${before.name} is older than ${args.expiry}, so the server will delete it within a minute`);
  }
  const shown = { before: show(before, parent), after: show(after, parent, changesExpiry ? args.expiry : undefined) };
  // An expiry that is still ahead when a plan is saved may have passed when it is applied.
  const destroys = expiresNow ? [entryFor(before)] : changesExpiry ? [] : undefined;
  return [{ ...update(kindOf(before), before, after), destroys, detail: { shown } }];
}

/** An expiry counts from when the snapshot was taken. Where that is not known it counts from now, and only once. */
function wantedExpiry(snapshot: AnySnapshot, task: Task): string | null {
  const { args, context } = task;
  const { expiry } = args;
  const current = snapshot.expires_at;
  const created = creationOf(snapshot, parentIn(task));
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
function isNamedBy(task: Known<Args>, snapshot: AnySnapshot): boolean {
  const own: Known<Args> = snapshot;
  const isOfParent = (["pool", "volume", "instance"] as const).every((key) => (task[key] ?? own[key]) === own[key]);
  return task.name === snapshot.name && isOfParent && task.state !== "absent";
}

/** A snapshot that any task names stays: the next run would take it again with other data, or fail to restore it. */
function prune(task: Task, isTaking: boolean): SnapshotChange[] {
  const { args, snapshots, state, context } = task;
  const { keep = Infinity } = args;
  const own = ownSnapshots(snapshots, parentIn(task)).map(({ snapshot }) => snapshot);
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
