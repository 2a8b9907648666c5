/** The volumes on which the server keeps its images, backups and logs. */
import { isSince, storageDriver } from "../../drivers/index.js";
import { isVolumeKey } from "../../drivers/server-keys.js";
import type { Volume } from "../../kinds/index.js";
import { lookOnHost } from "../../resources/host-look.js";
import type { Context } from "../../resources/module.js";
import { requirePool } from "../../resources/storage/find.js";
import { enterVolume } from "../../resources/storage/space.js";
import { type Edit, update } from "../../state/change.js";
import { obstaclesWithin } from "../../state/contents.js";
import { everyObject, namesakes } from "../../state/lists.js";
import { describeEntry, describeInstance, describeOwner, missing } from "../../state/queries.js";
import { devicesUsing, serverKeysUsing } from "../../state/references.js";
import { serverSettings } from "../../state/server.js";
import { originOf, type State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";
import { listSome } from "../../support/words.js";
import type { ChangedKey } from "./changed-keys.js";

function findVolume(state: State, value: string, member = ""): Volume | undefined {
  const [pool = "", name = ""] = value.split("/");
  return namesakes(state, "volume", { project: "default", pool, name }, member)[0];
}

function requireLocalPool(state: State, name: string, key: string): void {
  const { server } = state;
  const at = ["config", key];
  const { driver } = requirePool(state, name, at);
  const isRefused =
    isSince(server, "incus", "7.0.1", "7.1") || (isSince(server, "lxd", "5.21.4", "6.3") && driver !== "cephfs");
  if (!isRefused || !storageDriver(driver, server).remote) return;
  throw new TaskError(`${key} cannot be on pool ${name}, which is remote`, { fix: "Use a local pool.", at });
}

function requireEmpty(volume: Volume, key: string, state: State, context: Context): void {
  const usesIn = (some: State, object: Volume) => serverKeysUsing(some, { kind: "volume", object });
  const [use] = usesIn(state, volume);
  if (use) context.warn(`volume ${volume.name} is ${use} already, and the server takes only an empty one for ${key}`);
  const stored = originOf(volume);
  // The server takes its files along when an earlier task moves them elsewhere.
  if (!stored || (!use && usesIn(state.observed, stored).length)) return;
  const script = `${enterVolume(stored, requirePool(state, volume.pool), state.server)}; all=$(ls -A) || exit; echo "$all"`;
  const entries = lookOnHost(context, volume.location, `into volume ${volume.name}`, { script, isFleeting: true });
  const held = entries?.split("\n").filter((entry) => entry && entry !== "lost+found" && entry !== ".zfs") ?? [];
  if (held.length === 0) return;
  throw new TaskError(`${key} needs an empty volume, and ${volume.name} holds ${listSome(held)}`, {
    fix: "Create another volume for it.",
    at: ["config", key],
  });
}

function requireFit({ key, member, after = "" }: ChangedKey, state: State, context: Context): void {
  const at = ["config", key];
  const [pool = "", name = ""] = after.split("/");
  requireLocalPool(state, pool, key);
  const volume = findVolume(state, after, member);
  if (!volume) {
    const others = state.list("volume", { project: "default", pool }).filter((other) => other.name !== name);
    throw missing(member ? `volume on ${member} called` : "volume", name, others, at);
  }
  if (volume.content_type !== "filesystem") {
    const message = `${key} needs a filesystem volume, and ${name} is ${volume.content_type}`;
    throw new TaskError(message, { fix: "Create another volume for it.", at });
  }
  if (state.list("snapshot", { ...volume, volume: name }).length) {
    const fix = "Delete them first, or create another volume for it.";
    throw new TaskError(`volume ${name} has snapshots, so it cannot be the server's ${key}`, { fix, at });
  }
  requireEmpty(volume, key, state, context);
  const users = devicesUsing(state, "volume", volume).map(({ owner }) => describeOwner(owner));
  if (users.length)
    context.warn(`volume ${name} is in use by ${listSome(users)}, and the server takes only an empty one`);
}

/** The server moves nothing for one project, so it takes such a key only while the project is empty. */
function requireEmptyProject({ key }: ChangedKey, state: State): void {
  const [, name, use] = /^storage\.project\.(.+)\.(images|backups)_volume$/.exec(key) ?? [];
  if (!name) return;
  const at = ["config", key];
  const project = state.get("project", { name });
  if (!project) throw missing("project", name, state.list("project", {}), at);
  if (use === "images" && !isTrue(project.config["features.images"])) {
    const fix = "Set its features.images in an earlier task.";
    throw new TaskError(`project ${name} has no images of its own`, { fix, at });
  }
  const held = obstaclesWithin(state, { kind: "project", object: project }).map(describeEntry);
  if (held.length === 0) return;
  const fix = "Set it right after the project is created, and unset it after all else is deleted.";
  throw new TaskError(`${key} cannot change while project ${name} holds ${listSome(held)}`, { fix, at });
}

function requireNoneRunning({ key, member = "" }: ChangedKey, state: State): void {
  const running = everyObject(state, "instance")
    .filter(({ status, location }) => status === "Running" && location === member)
    .map(describeInstance);
  if (running.length === 0) return;
  throw new TaskError(`${key} cannot change while instances run: ${listSome(running)}`, {
    fix: "Stop them first.",
    at: ["config", key],
  });
}

/** A volume's `used_by` names the server until it is read again, and would keep a later task from deleting it. */
function released({ before, member }: ChangedKey, state: State): Edit[] {
  const volume = before ? findVolume(state, before, member) : undefined;
  // The keys of the members that have answered speak for themselves.
  const { member_config: known = {} } = serverSettings(state);
  const isServer = (url: string) => {
    const { pathname, searchParams } = new URL(url, "https://server");
    const target = searchParams.get("target");
    return pathname === "/1.0" && (!target || !state.server.clustered || Object.hasOwn(known, target));
  };
  if (!volume?.used_by?.some(isServer)) return [];
  return [update("volume", volume, { ...volume, used_by: volume.used_by.filter((url) => !isServer(url)) })];
}

/** Refuses the volumes that the server would, and gives what the change does besides. */
export function reviewVolumes(changed: ChangedKey[], state: State, context: Context) {
  const moves = changed.filter(({ key }) => isVolumeKey(key));
  for (const move of moves) requireEmptyProject(move, state);
  for (const move of moves.filter(({ after }) => after)) {
    requireFit(move, state, context);
    if (move.key === "storage.logs_volume") requireNoneRunning(move, state);
  }
  const notes = moves.map(({ key, after }) => {
    const what = /([a-z]+)_volume$/.exec(key)?.[1];
    return `moves the server's ${what} ${after ? `to volume ${after}, which must be empty` : "back to its own folder"}`;
  });
  return { notes: [...new Set(notes)], effects: moves.flatMap((move) => released(move, state)) };
}
