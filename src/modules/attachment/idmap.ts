/**
 * The server shifts a volume's files to the ID map of the container that mounts it. It accepts a second container
 * with another map, and then starts neither, so the rule is enforced here.
 */
import type { Instance, Volume } from "../../kinds/index.js";
import { describeOwner, expand, isTrue } from "../../state/queries.js";
import type { State } from "../../state/state.js";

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

function idMapOf(state: State, container: Instance): IdMap {
  const { config } = expand(state, container);
  const next = config["volatile.idmap.next"];
  const current = (container.status === "Stopped" ? undefined : config["volatile.idmap.current"]) ?? next;
  if (isTrue(config["security.privileged"])) {
    return { container, settings: "security.privileged", isOwn: false, next, current };
  }
  const isIsolated = isTrue(config["security.idmap.isolated"]);
  const range = ["security.idmap.base", "security.idmap.size"].filter((key) => config[key]);
  const raw = config["raw.idmap"]?.trim().split(/\s*\n\s*/);
  const words = [
    ...(isIsolated ? ["security.idmap.isolated", ...range.map((key) => `${key} ${config[key]}`)] : []),
    ...(raw ? [`raw.idmap ${raw.sort().join("; ").replace(/\s+/g, " ")}`] : []),
  ];
  const isOwn = isIsolated && !config["security.idmap.base"];
  return { container, settings: words.join(", ") || "the default map", isOwn, next, current };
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
  return `${describeOwner({ kind: "instance", object: container })} (${settings}${pending})`;
}

function mappedUsers(state: State, volume: Volume, users: Instance[]): IdMap[] {
  const isExempt = isTrue(volume.config["security.shifted"]) || isTrue(volume.config["security.unmapped"]);
  if (isExempt || volume.content_type !== "filesystem") return [];
  return users.filter(({ type }) => type !== "virtual-machine").map((container) => idMapOf(state, container));
}

/** Names one of `suspects` and another of the volume's `users` that has a different map, if there are such. */
export function findIdMapClash(state: State, volume: Volume, users: Instance[], suspects: Instance[]) {
  const maps = mappedUsers(state, volume, users);
  const names = new Set(suspects);
  // Agreement is transitive, so one suspect stands for all.
  const suspect = maps.find(({ container }) => names.has(container));
  const other = suspect && maps.find((map) => map !== suspect && !agree(map, suspect));
  return other && `${describe(suspect)} and ${describe(other)}`;
}

/** Whether the volume's only user will have the files, which another map owns, shifted to its own. */
export function willRemap(state: State, volume: Volume, users: Instance[]): boolean {
  const [sole, ...others] = mappedUsers(state, volume, users);
  const last = volume.config["volatile.idmap.last"];
  return Boolean(last && sole?.current && others.length === 0) && rangesOf(last) !== rangesOf(sole?.current);
}
