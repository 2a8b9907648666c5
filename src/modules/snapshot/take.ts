/** A new snapshot. */
import { storageDriver } from "../../drivers/index.js";
import type { Snapshot, Volume } from "../../kinds/index.js";
import { requireLegalName } from "../../resources/config/validate.js";
import { checkName, nameByPattern, willBeScheduled } from "../../snapshots/index.js";
import { create } from "../../state/change.js";
import { everyObject } from "../../state/lists.js";
import type { State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { attempt, TaskError, UserError } from "../../support/errors.js";
import { NEVER } from "./arguments.js";
import { RESTORED_KEY } from "./restore-mark.js";
import { joinMark, markOf, splitMark } from "./taken-mark.js";
import { placeOf, show, type SnapshotChange, type Task } from "./task.js";
import { expiryFrom } from "./times.js";

export function take(task: Task): SnapshotChange {
  const { args, volume, state, context } = task;
  requireAllowed(volume, state);
  requireRoom(task);
  const name = args.name ?? patternName(task);
  requireLegalName("snapshot", name, state.server);
  if (args.name && willBeScheduled(name, volume.config, context.now)) {
    const message = `the volume's schedule will want the name "${name}", and finding it taken crashes older daemons`;
    const fix = "Choose another name, or add %d to the volume's snapshots.pattern.";
    throw new TaskError(message, { fix, at: ["name"] });
  }
  const expiry = args.expiry ?? volume.config["snapshots.expiry.manual"] ?? volume.config["snapshots.expiry"] ?? NEVER;
  const kept = Object.entries(volume.config).filter(([key]) => key === RESTORED_KEY || key === "size");
  const snapshot: Snapshot = {
    ...placeOf(volume),
    name,
    description: joinMark(splitMark(args.description ?? volume.description).text, markOf(name, context.now)),
    // It takes over all of the volume's config, of which only these keys matter later.
    config: Object.fromEntries(kept),
    created_at: context.now.toISOString(),
    expires_at: fromVolume("snapshots.expiry", volume, () => expiryFrom(context.now.getTime(), expiry)),
  };
  return {
    ...create("snapshot", snapshot),
    detail: { shown: { before: null, after: show(snapshot, volume, expiry) } },
  };
}

/** Blames one of the volume's keys if it cannot be read. */
function fromVolume<T>(key: string, volume: Volume, read: () => T): T {
  const result = attempt(read);
  if (!(result instanceof UserError)) return result;
  throw new TaskError(`the ${key} of volume ${volume.name} is unusable: ${result.message}`, {
    fix: result.fix,
    at: ["volume"],
  });
}

function patternName({ volume, snapshots, state, context }: Task): string {
  const existing = snapshots.map(({ name }) => name);
  return fromVolume("snapshots.pattern", volume, () => {
    const name = nameByPattern(volume.config, context.plannedAt, existing, () => isScheduled(volume, state));
    const remark = checkName(name);
    if (remark?.severity === "error") throw new UserError(remark.message, remark);
    if (remark) context.warn(remark.message);
    return name;
  });
}

/** The server looks for a scheduled name on the volumes of that name in every pool and project. */
function isScheduled(volume: Volume, state: State): boolean {
  const hasSchedule = ({ name, config }: Volume) => name === volume.name && Boolean(config["snapshots.schedule"]);
  return hasSchedule(volume) || everyObject(state, "volume").some(hasSchedule);
}

function requireAllowed({ project, pool, name }: Volume, state: State): void {
  if (project === "default") {
    const key = ["storage.backups_volume", "storage.images_volume"].find(
      (k) => state.server.config[k] === `${pool}/${name}`,
    );
    if (!key) return;
    const fix = "Leave this volume out.";
    throw new TaskError(`volume ${name} is the server's ${key}, which cannot have snapshots`, { fix, at: ["volume"] });
  }
  const config = state.get("project", { name: project })?.config;
  if (isTrue(config?.restricted) && config?.["restricted.snapshots"] !== "allow") {
    const fix = "Set its restricted.snapshots to allow.";
    throw new TaskError(`project ${project} is restricted, and does not allow snapshots`, { fix, at: ["project"] });
  }
}

function requireRoom({ pool, volume, snapshots, state }: Task): void {
  const limit = storageDriver(pool.driver, state.server).snapshotLimit(pool.config);
  if (snapshots.length < limit) return;
  throw new TaskError(`volume ${volume.name} has ${snapshots.length} snapshots, and ${pool.driver} allows ${limit}`, {
    fix: "Delete some in an earlier task: keep prunes only once the new snapshot is there.",
    at: ["volume"],
  });
}
