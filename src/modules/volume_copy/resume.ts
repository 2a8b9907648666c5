/** What is left to do where the target is a copy of the source already, finished or not. */
import type { Volume } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { recordedHash } from "../../resources/storage/iso-mark.js";
import { attachedTo, planVolumeDeletion, snapshotsOf } from "../../resources/storage/volumes.js";
import { update } from "../../state/change.js";
import { TaskError } from "../../support/errors.js";
import { listSome } from "../../support/words.js";
import {
  ATTEMPT_KEY,
  isUnfinished,
  parkedAs,
  type Phase,
  type VolumeKey,
  withMark,
} from "../../resources/storage/copy-marks.js";
import { type CopyChange, planTransfer, type Task } from "./plan.js";

/** The source of a move that is under its parking name, without a copy that is known to be whole. */
export function strandedError(parked: Volume, name: string, flaw = "is gone"): TaskError {
  return new TaskError(
    `a move that was cut off left volume ${name} as ${idOf("volume", parked)}, and its copy ${flaw}`,
    {
      fix: `Rename it back with a volume task that has name: ${name} and renamed_from: ${parked.name}.`,
      at: ["from"],
    },
  );
}

const markMoved = (target: Volume, origin: VolumeKey): CopyChange => ({
  ...update("volume", target, withMark(target, origin, "moved")),
  notes: ["marks the move as finished"],
});

const deleteSource = (source: Volume, origin: VolumeKey, successor: Volume, { state, context }: Task): CopyChange => ({
  ...planVolumeDeletion(source, state, context),
  detail: { origin, successor },
  notes: ["the source of a move, whose copy is verified"],
});

/** Why an unfinished copy may hold data of its own. */
function signOfUse(target: Volume, source: Volume, { state }: Task): string | undefined {
  const users = attachedTo(state, target);
  if (users.length) return `is attached to ${listSome(users)}`;
  if (target.config["volatile.idmap.next"]) return "has been mounted by a container";
  if (target.config["snapshots.schedule"]) return undefined;
  const known = new Set(snapshotsOf(state, source).map(({ name }) => name));
  const own = snapshotsOf(state, target).flatMap(({ name }) => (known.has(name) ? [] : name));
  return own.length ? `has snapshots that its source lacks (${listSome(own)})` : undefined;
}

/** Nothing tells whether a volume was written to, so an unfinished copy is never completed, only made anew. */
function startOver(task: Task, target: Volume, phase: Phase, source: Volume | undefined): CopyChange {
  const what = `${idOf("volume", target)} is a copy that was cut off`;
  const isOriginal = phase !== "moving" || source?.content_type === "iso" || source?.config[ATTEMPT_KEY];
  if (!source || !isOriginal) {
    throw new TaskError(`${what}, and its source ${source ? "has been replaced" : "is gone"}`, {
      fix: "Look at its data. To keep it, remove this task; to start again, delete it.",
      at: ["from"],
    });
  }
  const use = signOfUse(target, source, task);
  if (use === undefined) return planTransfer(task, source, target);
  throw new TaskError(`${what}, but it ${use}, so it is not made anew`, {
    fix: "Save what you need from it, delete it and run again.",
    at: ["name"],
  });
}

/** One may have been taken just before the source was parked. A schedule goes on taking them there, of the same data. */
function requireSnapshotsCopied({ args, state }: Task, parked: Volume, target: Volume, name: string): void {
  if (args.volume_only || parked.config["snapshots.schedule"]) return;
  const copied = new Set(snapshotsOf(state, target).map((snapshot) => snapshot.name));
  const lacking = snapshotsOf(state, parked).flatMap((snapshot) => (copied.has(snapshot.name) ? [] : snapshot.name));
  if (lacking.length) throw strandedError(parked, name, `lacks the snapshots ${listSome(lacking)}`);
}

function finishParked(task: Task, target: Volume, phase: Phase, origin: VolumeKey, parked: Volume): CopyChange[] {
  if (phase === "moved") return [deleteSource(parked, origin, target, task)];
  if (phase !== "moving" || parked.config[ATTEMPT_KEY] !== target.config[ATTEMPT_KEY]) {
    throw strandedError(parked, origin.name);
  }
  requireSnapshotsCopied(task, parked, target, origin.name);
  return [markMoved(target, origin), deleteSource(parked, origin, target, task)];
}

/** ISOs cannot be written to, so one that has the hash of its copy is still the same. */
function isSameIso(source: Volume, target: Volume, phase: Phase): boolean {
  const [theirs, ours] = [source, target].map(recordedHash);
  return source.content_type === "iso" && theirs === ours && (ours !== undefined || phase === "verified");
}

/** `origin` is where the mark says that the target came from. */
export function planRest(task: Task, target: Volume, phase: Phase, origin: VolumeKey): CopyChange[] {
  const { args, state, context } = task;
  const parked = state.get("volume", parkedAs(origin, target));
  if (parked) return finishParked(task, target, phase, origin, parked);
  const source = state.get("volume", origin);
  if (isUnfinished(phase)) return [startOver(task, target, phase, source)];
  if (!args.move) return [];
  if (!source) return phase === "verified" ? [markMoved(target, origin)] : [];
  if (phase === "moved") {
    context.warn(
      `the move is finished, so the volume that is at ${idOf("volume", source)} now is a new one, and is left alone`,
    );
    return [];
  }
  if (isSameIso(source, target, phase)) return [deleteSource(source, origin, target, task), markMoved(target, origin)];
  throw new TaskError(`${idOf("volume", target)} is a finished copy, and it or its source may have changed since`, {
    fix: "Delete the source if the copy is the one to keep, or delete the copy to move the source afresh.",
    at: ["move"],
  });
}
