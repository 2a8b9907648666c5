/** A new snapshot. */
import { storageDriver } from "../../drivers/index.js";
import type { Snapshot, Volume } from "../../kinds/index.js";
import { requireLegalName } from "../../resources/config/validate.js";
import type { Context } from "../../resources/module.js";
import {
  checkName,
  expiresAt,
  formatInstant,
  nameByPattern,
  parseLength,
  UTC,
  willBeScheduled,
} from "../../snapshots/index.js";
import { create } from "../../state/change.js";
import { everyObject } from "../../state/lists.js";
import type { State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { attempt, TaskError, UserError } from "../../support/errors.js";
import { type Args, NEVER } from "./arguments.js";
import { RESTORED_KEY } from "./restore-mark.js";
import { show, type SnapshotChange, wholeSeconds } from "./shown.js";
import { placeOf, type SnapshotSource } from "./source.js";
import { joinMark, markOf, splitMark } from "./taken-mark.js";

export function expiryFrom(created: number, expiry: string): string | null {
  return expiry === NEVER ? null : formatInstant(expiresAt(parseLength(expiry), wholeSeconds(created), UTC));
}

export function take(args: Args, source: SnapshotSource, state: State, context: Context<Args>): SnapshotChange {
  const { volume } = source;
  requireAllowed(volume, state);
  requireRoom(source, state);
  const name = args.name ?? patternName(source, state, context);
  requireLegalName("snapshot", name, state.server);
  if (args.name && willBeScheduled(name, volume.config, context.now)) {
    throw new TaskError(
      `the volume's schedule will want the name "${name}", and finding it taken crashes older daemons`,
      {
        fix: "Choose another name, or add %d to the volume's snapshots.pattern.",
        at: ["name"],
      },
    );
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

function patternName({ volume, snapshots }: SnapshotSource, state: State, context: Context<Args>): string {
  const existing = snapshots.map(({ name }) => name);
  const isScheduled = () => hasSchedule(volume) || namesakesOf(volume, state).some(hasSchedule);
  return fromVolume("snapshots.pattern", volume, () => {
    const name = nameByPattern(volume.config, context.plannedAt, existing, isScheduled);
    const remark = checkName(name);
    if (remark?.severity === "error") throw new UserError(remark.message, remark);
    if (remark) context.warn(remark.message);
    return name;
  });
}

const hasSchedule = ({ config }: Volume) => Boolean(config["snapshots.schedule"]);

/** The server looks for a scheduled name on the volumes of that name in every pool and project. */
function namesakesOf(volume: Volume, state: State): Volume[] {
  return everyObject(state, "volume").filter(({ name }) => name === volume.name);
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

function requireRoom({ pool, volume, snapshots }: SnapshotSource, state: State): void {
  const limit = storageDriver(pool.driver, state.server).snapshotLimit(pool.config);
  if (snapshots.length < limit) return;
  throw new TaskError(`volume ${volume.name} has ${snapshots.length} snapshots, and ${pool.driver} allows ${limit}`, {
    fix: "Delete some in an earlier task: keep prunes only once the new snapshot is there.",
    at: ["volume"],
  });
}
