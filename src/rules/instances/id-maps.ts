/**
 * The server shifts a volume's files to the ID map of the container that mounts it. It accepts a second container
 * with another map, and then starts neither, so the rule is enforced here.
 */
import { hasLoneIdMapBase } from "../../drivers/instance/availability.js";
import type { Config, Instance, Key, Profile, Volume } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { type Edit, isOfKind } from "../../state/change.js";
import { deltasOf } from "../../state/delta.js";
import { namesakes } from "../../state/lists.js";
import { describeInstance, expand } from "../../state/queries.js";
import { nameOf, usersOf, usesBy } from "../../state/references.js";
import { originOf, type State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";
import { type Json, type Path, sameJson } from "../../support/json.js";
import { listSome } from "../../support/words.js";
import { defineRule, type States } from "../rule.js";

/** The keys with which a volume serves containers whatever their maps. */
const EXEMPTIONS = ["security.shifted", "security.unmapped"];

export const MAP_KEY = /^(security\.(idmap\..*|privileged)|raw\.idmap)$/;

export const SHIFT_ADVICE = "Set security.shifted: true on the volume, or give the containers one ID map.";

interface IdMap {
  container: Instance;
  /** The settings that give it, in words. Equal settings give equal maps, unless `isOwn`. */
  settings: string;
  /** The server chose a range for this container alone. */
  isOwn: boolean;
  /** As the server worked it out: for the next start, and in force now. */
  next?: string;
  current?: string;
}

function settingsOf(config: Config, { server }: State): Pick<IdMap, "settings" | "isOwn"> {
  if (isTrue(config["security.privileged"])) return { settings: "security.privileged", isOwn: false };
  const isIsolated = isTrue(config["security.idmap.isolated"]);
  const counts = { "security.idmap.base": hasLoneIdMapBase(server), "security.idmap.size": server.flavour === "incus" };
  const range = Object.entries(counts).flatMap(([key, countsAlone]) =>
    config[key] && (isIsolated || countsAlone) ? key : [],
  );
  const raw = config["raw.idmap"]?.trim().split(/\s*\n\s*/);
  const words = [
    ...(isIsolated ? ["security.idmap.isolated"] : []),
    ...range.map((key) => `${key} ${config[key]}`),
    ...(raw ? [`raw.idmap ${raw.sort().join("; ").replace(/\s+/g, " ")}`] : []),
  ];
  const isOwn = isIsolated && !config["security.idmap.base"];
  return { settings: words.join(", ") || "the default map", isOwn };
}

function idMapOf(state: State, container: Instance): IdMap {
  const { config } = expand(state, container);
  const own = settingsOf(config, state);
  // What the server has worked out is for the settings that it has, and not for planned ones.
  const stored = originOf(container);
  if (!stored || settingsOf(expand(state.observed, stored).config, state).settings !== own.settings)
    return { container, ...own };
  const next = config["volatile.idmap.next"];
  const current = (container.status === "Stopped" ? undefined : config["volatile.idmap.current"]) ?? next;
  return { container, ...own, next, current };
}

/** A map's ranges in any order and with any field that a server adds. */
const rangesOf = (map = "") =>
  (map.match(/\{[^}]*\}/g) ?? [])
    .map((range) => range.match(/true|false|\d+/g)?.join())
    .sort()
    .join(" ");

function agree(a: IdMap, b: IdMap): boolean {
  if (a.next && b.next) return rangesOf(a.next) === rangesOf(b.next) && rangesOf(a.current) === rangesOf(b.current);
  return a.settings === b.settings && !a.isOwn;
}

function describe({ container, settings, next, current }: IdMap): string {
  const pending = rangesOf(next) === rangesOf(current) ? "" : ", once it restarts";
  return `${describeInstance(container)} (${settings}${pending})`;
}

export function instancesUsing(state: State, volume: Volume): Instance[] {
  return [...new Set(usersOf(state, "volume", volume, ["instance"]).map(({ user }) => user.object as Instance))];
}

function mappedUsers(state: State, volume: Volume): IdMap[] {
  if (EXEMPTIONS.some((key) => isTrue(volume.config[key])) || volume.content_type !== "filesystem") return [];
  return instancesUsing(state, volume)
    .filter(({ type }) => type !== "virtual-machine")
    .map((container) => idMapOf(state, container));
}

interface Clash {
  id: string;
  volume: Volume;
  container: Instance;
  /** The container and one that has another map, in words. */
  pair: string;
}

/** One for each container that cannot share the volume with all the others. */
export function clashesOn(state: State, volume: Volume): Clash[] {
  const maps = mappedUsers(state, volume);
  // Agreement is transitive, so the first stands for all.
  if (maps.every((map, index) => index === 0 || agree(map, maps[0] ?? map))) return [];
  return maps.flatMap((map) => {
    const { container } = map;
    const other = maps.find((one) => one !== map && !agree(one, map));
    return other
      ? { id: idOf("instance", container), volume, container, pair: `${describe(map)} and ${describe(other)}` }
      : [];
  });
}

/** The volumes that an instance gains, or all of its volumes if its map changes. */
function volumesAffected(instance: Instance, { before, after }: States): Volume[] {
  const earlier = before.get("instance", instance);
  const usesIn = (state: State, object: Instance) => usesBy(state, { kind: "instance", object }, ["volume"]);
  const isSameMap = earlier && idMapOf(before, earlier).settings === idMapOf(after, instance).settings;
  const old = new Set(isSameMap ? usesIn(before, earlier).map(({ key }) => nameOf("volume", key)) : []);
  return usesIn(after, instance)
    .filter(({ key }) => !old.has(nameOf("volume", key)))
    .flatMap(({ key }) => namesakes(after, "volume", key as Key<"volume">, instance.location));
}

/** All of a profile that counts for the rule. */
function disksAndMapOf(profile: Profile | null): Json {
  const disks = Object.entries(profile?.devices ?? {}).filter(([, { type }]) => type === "disk");
  return [disks, Object.entries(profile?.config ?? {}).filter(([key]) => MAP_KEY.test(key))];
}

const lostExemption = ({ before, after }: Edit<"volume">) =>
  EXEMPTIONS.find((key) => isTrue(before?.config[key]) && after && !isTrue(after.config[key]));

export const idMaps = defineRule<Volume, Clash>({
  reads: ["volume", "profile", "instance"],

  scopesOf(edit, states) {
    if (isOfKind(edit, "volume")) return edit.after && lostExemption(edit) ? [edit.after] : [];
    if (isOfKind(edit, "instance")) return edit.after ? volumesAffected(edit.after, states) : [];
    if (!isOfKind(edit, "profile") || !edit.after) return [];
    if (sameJson(disksAndMapOf(edit.before), disksAndMapOf(edit.after))) return [];
    const users = usersOf(states.after, "profile", edit.after);
    return [...new Set(users.flatMap(({ user }) => volumesAffected(user.object as Instance, states)))];
  },

  violationsIn: (state, volume) => clashesOn(state, state.get("volume", volume) ?? volume),

  report(clashes, edit, { before }) {
    const key = isOfKind(edit, "volume") && lostExemption(edit);
    const { volume } = clashes[0];
    if (key) {
      const fix = "Keep it, or detach one of them first.";
      return new TaskError(`without ${key}, ${clashes[0].pair} could not share the volume`, {
        fix,
        at: ["config", key],
      });
    }
    const earlierUsers = instancesUsing(before, volume).map((instance) => idOf("instance", instance));
    const { pair } = clashes.find(({ id }) => !earlierUsers.includes(id)) ?? clashes[0];
    const message = `${pair} have different ID maps, so they could not start if they shared volume ${volume.name}`;
    const mapKey = deltasOf(edit).find(({ path }) => path[0] === "config" && MAP_KEY.test(path[1] ?? ""));
    return new TaskError(message, { fix: SHIFT_ADVICE, at: mapKey?.path ?? [edit.kind] });
  },
});

/**
 * Even if all of a volume's containers get the same new map, a running one keeps the old until it restarts. The first
 * to start would shift the files under the others.
 */
export function requireNoRemapUnderRunning(before: Instance, after: Instance, states: States, at: Path): void {
  if (idMapOf(states.before, before).settings === idMapOf(states.after, after).settings) return;
  for (const volume of volumesAffected(after, states)) {
    const users = mappedUsers(states.after, volume).map(({ container }) => container);
    const running = users.filter(({ status }) => status !== "Stopped");
    const wasSound = clashesOn(states.before, volume).length === 0;
    // The rule itself tells of maps that differ.
    if (users.length < 2 || running.length === 0 || !wasSound || clashesOn(states.after, volume).length) continue;
    const names = (some: Instance[]) => listSome(some.map(describeInstance));
    const message = `the ID map of ${names(users)} cannot change while they share volume ${volume.name}`;
    throw new TaskError(message, { fix: `Stop ${names(running)} first, or set security.shifted on the volume.`, at });
  }
}

/** Whether the volume's only user will have the files, which another map owns, shifted to its own. */
export function willRemap(state: State, volume: Volume): boolean {
  const [sole, ...others] = mappedUsers(state, volume);
  const last = volume.config["volatile.idmap.last"];
  return Boolean(last && sole?.current && others.length === 0) && rangesOf(last) !== rangesOf(sole?.current);
}
