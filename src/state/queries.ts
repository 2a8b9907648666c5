/** Questions about a state that span several lists. They see planned edits, which `used_by` does not. */
import { isTrue } from "../support/booleans.js";
import { TaskError } from "../support/errors.js";
import type {
  Config,
  Devices,
  Entry,
  Instance,
  Kind,
  Network,
  Objects,
  Places,
  Profile,
  Project,
} from "../kinds/index.js";
import { need, type State } from "./state.js";

export { isTrue };

/** The items of a comma list such as `security.acls`. */
export function splitList(value: string | undefined): string[] {
  return (value ?? "")
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean);
}

/** The project key without which a project uses the default project's objects of a kind. */
export const FEATURES: Partial<Record<Kind, string>> = {
  volume: "features.storage.volumes",
  snapshot: "features.storage.volumes",
  volume_backup: "features.storage.volumes",
  bucket: "features.storage.buckets",
  bucket_key: "features.storage.buckets",
  network: "features.networks",
  peer: "features.networks",
  network_forward: "features.networks",
  network_load_balancer: "features.networks",
  address_set: "features.networks",
  acl: "features.networks",
  profile: "features.profiles",
};

export function hasOwn(project: Project, kind: Kind): boolean {
  const feature = FEATURES[kind];
  return project.name === "default" || feature === undefined || isTrue(project.config[feature]);
}

/** The project that holds `project`'s objects of a kind: itself, or `default` where the feature is off. */
export function owningProject(state: State, kind: Kind, project: string): string {
  if (project === "default") return project;
  const found = state.get("project", { name: project });
  return !found || hasOwn(found, kind) ? project : "default";
}

/** Several lists of one kind, read together. */
export function listAll<K extends Kind>(state: State, kind: K, places: Places[K][]): Objects[K][] {
  state.require(places.map((place) => need(kind, place)));
  return places.flatMap((place) => state.list(kind, place));
}

/** The projects that have their own objects of a kind. */
export function projectsWith(state: State, kind: Kind): { project: string }[] {
  return state
    .list("project", {})
    .filter((project) => hasOwn(project, kind))
    .map(({ name }) => ({ project: name }));
}

export function inAllProjects<K extends "network" | "acl" | "address_set" | "profile" | "instance">(
  state: State,
  kind: K,
): Objects[K][] {
  return listAll(state, kind, projectsWith(state, kind) as Places[K][]);
}

export function canForward(network: Network | undefined): boolean {
  return network !== undefined && network.managed && ["bridge", "ovn"].includes(network.type);
}

/** A cluster lists an instance on a member that is down by its name alone, which must not pass for having no devices. */
export function requireReadable(object: Instance | Profile): void {
  if (!("profiles" in object) || object.status !== "Error" || Object.keys(object.config).length > 0) return;
  throw new TaskError(`instance ${object.name} cannot be read, since member ${object.location} does not answer`, {
    fix: "Run again once it is back.",
    at: ["instance"],
  });
}

/** An instance's profiles, weakest first. */
export function profilesOf(state: State, instance: Instance): Profile[] {
  const project = owningProject(state, "profile", instance.project);
  return instance.profiles.flatMap((name) => state.get("profile", { project, name }) ?? []);
}

/** The config and devices that an instance really has, with its profiles'. */
export function expand(state: State, instance: Instance): { config: Config; devices: Devices } {
  const layers = [...profilesOf(state, instance), instance];
  return {
    config: Object.fromEntries(layers.flatMap(({ config }) => Object.entries(config))),
    devices: Object.fromEntries(layers.flatMap(({ devices }) => Object.entries(devices))),
  };
}

export interface DeviceUse {
  owner: { kind: "instance"; object: Instance } | { kind: "profile"; object: Profile };
  name: string;
  device: Config;
}

/** Every device of every profile and instance, inherited ones included. */
export function allDevices(state: State): DeviceUse[] {
  const kinds = ["profile", "instance"] as const;
  state.require(kinds.flatMap((kind) => projectsWith(state, kind).map((place) => need(kind, place))));
  const usesOf = (owner: DeviceUse["owner"], devices: Devices) =>
    Object.entries(devices).map(([name, device]) => ({ owner, name, device }));
  return [
    ...inAllProjects(state, "profile").flatMap((object) => usesOf({ kind: "profile", object }, object.devices)),
    ...inAllProjects(state, "instance").flatMap((object) =>
      usesOf({ kind: "instance", object }, expand(state, object).devices),
    ),
  ];
}

/** On newer LXD, `source.type` can make a disk's `source` the root volume of a VM. */
export function isCustomVolumeDisk(device: Config): boolean {
  return device.type === "disk" && Boolean(device.pool) && (device["source.type"] ?? "custom") === "custom";
}

/** The disks that attach a custom volume, a folder in it or one of its snapshots. */
export function usersOfVolume(
  state: State,
  volume: { project: string; pool: string; name: string; location: string },
): DeviceUse[] {
  return allDevices(state).filter(
    ({ owner, device }) =>
      isCustomVolumeDisk(device) &&
      device.pool === volume.pool &&
      device.source?.replace(/^custom\//, "").split("/")[0] === volume.name &&
      owningProject(state, "volume", owner.object.project) === volume.project &&
      (owner.kind === "profile" || !volume.location || owner.object.location === volume.location),
  );
}

/** `volume fast/db`, `snapshot fast/db/monday on m1 (project shop)`. */
export function describeEntry({ kind, object }: Entry): string {
  const fields: Partial<Record<string, unknown>> = object;
  const names = [fields.pool, fields.volume, fields.bucket, fields.network, object.name].filter(Boolean).join("/");
  const member = "location" in object && object.location ? ` on ${object.location}` : "";
  return describeOwner({
    kind,
    object: { name: names + member, project: "project" in object ? object.project : "default" },
  });
}

/** `instance c1`, `profile web (project shop)`. */
export function describeOwner({ kind, object }: { kind: Kind; object: { name: string; project: string } }): string {
  return `${kind} ${object.name}${object.project === "default" ? "" : ` (project ${object.project})`}`;
}
