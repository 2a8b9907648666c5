/** What a new instance is made from, and where. */
import { describeServer } from "../../drivers/index.js";
import { rootDiskOf } from "../../instances/disks.js";
import { asObject, asText } from "../../kinds/decode.js";
import type { Image } from "../../kinds/image.js";
import type { Instance } from "../../kinds/index.js";
import { idOf, withQuery } from "../../kinds/paths.js";
import { findImageSource, type ImageSource } from "../../resources/images/source.js";
import type { Probe } from "../../resources/module.js";
import type { Task } from "../../resources/resource.js";
import { requireMember } from "../../resources/storage/find.js";
import { obstaclesToStart } from "../../rules/instances/obstacles.js";
import { owningProject } from "../../state/lists.js";
import { describeInstance, expand, missing, volumesOfDisk } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import type { JsonObject } from "../../support/json.js";
import { describeSize, parseSize } from "../../support/sizes.js";
import type { Args } from "./arguments.js";

export type InstanceTask = Task<"instance", Args>;

export function sourceFor({ args, project, state, context }: InstanceTask): ImageSource {
  const { name, image, type } = args;
  if (image) return findImageSource({ image, type, project }, state, context);
  if (args.empty) return { source: { type: "none" }, notes: [] };
  const fix = "Add image, or empty: true. If it should exist already, correct its name or its project.";
  throw new TaskError(`there is no instance "${name}", and nothing to create it from`, { fix, at: ["name"] });
}

/** The server names `qemu` among its drivers only if it can run VMs. */
const runsVirtualMachines: Probe<string, boolean> = {
  per: "host",
  async fetch(member, { host }) {
    if (!host) return true;
    const { metadata } = await host.api.get(withQuery("", { target: member }));
    return asText(asObject(asObject(metadata).environment).driver).includes("qemu");
  },
};

export function requireCreatable({ type, status, location }: Instance, { args, state, context }: InstanceTask): void {
  if (type === "container" && args.empty && status !== "Stopped")
    throw new TaskError("an empty container has nothing to start", {
      fix: "Add state: stopped, or state: present.",
      at: ["empty"],
    });
  const isPlaceKnown = location || !state.server.clustered;
  if (type !== "virtual-machine" || !isPlaceKnown || context.learn(runsVirtualMachines, location)) return;
  const fix = "It needs KVM and QEMU; `lxc warning list` or `incus warning list` says what is missing.";
  throw new TaskError(
    `${location ? `member ${location}` : describeServer(state.server)} cannot run VMs on this machine`,
    { fix, at: ["type"] },
  );
}

const imageSize: Probe<string, number> = {
  per: "host",
  fetch: async (id, { host }) => Number(asObject((await host?.api.find(id))?.metadata).size ?? 0),
};

/** Unpacked, an image is at least as large as its file. A quota of btrfs counts all of it, and a VM's disk must hold it. */
function requireRoomForImage(instance: Instance, image: Image, { state, context }: InstanceTask): void {
  const [name, { size = "", pool = "" } = {}] = rootDiskOf(state, instance) ?? [];
  const bytes = parseSize(size);
  if (!name || !bytes) return;
  if (instance.type === "container" && state.get("pool", { name: pool })?.driver !== "btrfs") return;
  const needed = context.learn(imageSize, idOf("image", image));
  if (!(needed > bytes)) return;
  throw new TaskError(`a root disk of ${size} cannot hold the image, whose file alone has ${describeSize(needed)}`, {
    fix: "Give it a larger size.",
    at: ["devices", name, "size"],
  });
}

/** An instance gets its image's properties as keys. */
export function requireFitForImage(instance: Instance, { fingerprint }: JsonObject, task: InstanceTask): void {
  const { state } = task;
  if (typeof fingerprint !== "string") return;
  const image = state.get("image", { project: owningProject(state, "image", instance.project), name: fingerprint });
  if (!image) return;
  requireRoomForImage(instance, image, task);
  const properties = Object.entries(image.properties ?? {}).map(([name, value]) => [`image.${name}`, value] as const);
  const config = { ...Object.fromEntries(properties), "volatile.base_image": fingerprint, ...instance.config };
  const [obstacle] = instance.status === "Stopped" ? [] : obstaclesToStart(state, { ...instance, config });
  if (obstacle) throw new TaskError(`${describeInstance(instance)} cannot start, since ${obstacle.cause}`, obstacle);
}

const isGroup = (target: string) => target.startsWith("@");

function membersOfGroup(state: State, name: string): string[] {
  const group = state.get("cluster_group", { name });
  if (!group) throw missing("cluster group", name, state.list("cluster_group", {}), ["target"]);
  return group.members;
}

/** An instance is data, so it is not moved to converge. */
export function requireTarget({ args: { name, target, state: wanted }, before, state }: InstanceTask): void {
  if (!target) return;
  if (!isGroup(target) || !state.server.clustered) requireMember(state, target);
  const members = isGroup(target) ? membersOfGroup(state, target.slice(1)) : [target];
  if (!before && members.length === 0)
    throw new TaskError(`cluster group ${target.slice(1)} has no members`, {
      fix: "Give it one, or choose another target.",
      at: ["target"],
    });
  if (!before?.location || members.includes(before.location)) return;
  if (wanted === "absent") {
    const fix = "If it is the one to delete, correct target or leave it out.";
    throw new TaskError(`instance ${name} is on ${before.location}, not on ${target}`, { fix, at: ["target"] });
  }
  const fix = "Move it with `lxc move --target` or `incus move --target`, or correct target.";
  throw new TaskError(`instance ${name} is on ${before.location}, and lxplay does not move it to ${target}`, {
    fix,
    at: ["target"],
  });
}

/** The member for a new instance: its target, or the one that has its volumes. Empty where the server chooses. */
export function memberFor(instance: Instance, { args: { target }, project, state }: InstanceTask): string {
  if (!state.server.clustered || target) return target && !isGroup(target) ? target : "";
  const holders = Object.values(expand(state, instance).devices).flatMap((disk) => {
    const found = volumesOfDisk(state, project, disk);
    return found.some(({ location }) => location) ? [found.map(({ location }) => location)] : [];
  });
  return holders[0]?.find((member) => holders.every((members) => members.includes(member))) ?? holders[0]?.[0] ?? "";
}
