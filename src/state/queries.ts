/** What instances and profiles have, and how objects are named in messages. */
import { volumeOf } from "../kinds/devices.js";
import {
  type Config,
  type Devices,
  type Entry,
  type Instance,
  parentFieldsOf,
  type Profile,
  type Volume,
} from "../kinds/index.js";
import type { AnyObject } from "../kinds/kind.js";
import { isTrue } from "../support/booleans.js";
import { ownValue } from "../support/differences.js";
import { TaskError } from "../support/errors.js";
import type { Path } from "../support/json.js";
import { didYouMean } from "../support/words.js";
import { entriesIn, listsOf, namesakes, owningProject } from "./lists.js";
import type { State } from "./state.js";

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
export function expand(state: State, instance: Instance): Pick<Instance, "config" | "devices"> {
  const layers = [...profilesOf(state, instance), instance];
  return {
    config: Object.fromEntries(layers.flatMap(({ config }) => Object.entries(config))),
    devices: Object.fromEntries(layers.flatMap(({ devices }) => Object.entries(devices))),
  };
}

export type Owner = Extract<Entry, { kind: "instance" | "profile" }>;

export interface DeviceUse {
  owner: Owner;
  name: string;
  device: Config;
}

/** With those that an instance inherits. */
export function devicesOf(state: State, owner: Owner): Devices {
  return owner.kind === "instance" ? expand(state, owner.object).devices : owner.object.devices;
}

/** The custom volumes that a disk in this project may mean: on `member`, or else on all. */
export function volumesOfDisk(state: State, project: string, disk: Config, member?: string): Volume[] {
  const [name, pool = ""] = [volumeOf(disk), disk.pool];
  return name
    ? namesakes(state, "volume", { project: owningProject(state, "volume", project), pool, name }, member)
    : [];
}

/** The owner itself, or the profile from which it has the device. */
export function deviceOrigin(state: State, owner: Owner, device: string): Owner {
  if (owner.kind === "profile" || Object.hasOwn(owner.object.devices, device)) return owner;
  const object = profilesOf(state, owner.object).findLast(({ devices }) => Object.hasOwn(devices, device));
  return object ? { kind: "profile", object } : owner;
}

/** The devices of every profile and instance: with the inherited ones, unless `devicesIn` gives others. */
export function allDevices(state: State, devicesIn = (owner: Owner) => devicesOf(state, owner)): DeviceUse[] {
  const owners = entriesIn(state, [...listsOf(state, "profile"), ...listsOf(state, "instance")]) as Owner[];
  return owners.flatMap((owner) => Object.entries(devicesIn(owner)).map(([name, device]) => ({ owner, name, device })));
}

/** `volume fast/db`, `snapshot fast/db/monday on m1 (project shop)`. */
export function describeEntry({ kind, object }: Entry): string {
  const { project, location }: AnyObject = object;
  const names = [...parentFieldsOf(kind).map((field) => ownValue(object, field) as string), object.name].join("/");
  return describeOwner({ kind, object: { name: names + (location ? ` on ${location}` : ""), project } });
}

/** `instance c1`, `profile web (project shop)`. */
export function describeOwner({ kind, object }: { kind: string; object: AnyObject }): string {
  const { name, project = "default" } = object;
  return `${kind} ${name}${project === "default" ? "" : ` (project ${project})`}`;
}

export const describeInstance = (object: Instance) => describeOwner({ kind: "instance", object });

/** The failure for something that a task refers to and that is not there. */
export function missing(what: string, name: string, others: { name: string }[], at: Path): TaskError {
  const names = others.map((other) => other.name);
  const fix = didYouMean(name, names) ?? "Create it in an earlier task, or correct the name.";
  return new TaskError(`there is no ${what} "${name}"`, { fix, at });
}

export const isRestricted = (state: State, project: string) =>
  isTrue(state.get("project", { name: project })?.config.restricted);
