import { checkSnapshotKeys } from "../../instances/config.js";
import { instanceKeys } from "../../instances/key-tables.js";
import { mergeDevices } from "../../instances/merge-devices.js";
import { checkNicsAtStart } from "../../instances/nic-start.js";
import { describeDevice } from "../../instances/origins.js";
import { reviewInstances } from "../../instances/review.js";
import { checkStart } from "../../instances/start.js";
import type { Instance } from "../../kinds/index.js";
import { isRunning } from "../../kinds/instance.js";
import { valuesOf } from "../../resources/config/validate.js";
import { defineResource } from "../../resources/define.js";
import { type Change, create, type Edit, update } from "../../state/change.js";
import { deletedWith } from "../../state/contents.js";
import { owningProject } from "../../state/lists.js";
import { describeInstance, expand, missing, requireReadable } from "../../state/queries.js";
import { need, type State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { sameJson } from "../../support/json.js";
import { type Args, schema, validate } from "./arguments.js";
import {
  type InstanceTask,
  memberFor,
  requireCreatable,
  requireFitForImage,
  requireTarget,
  sourceFor,
} from "./creation.js";
import { planDeletion } from "./deletion.js";
import { exportInstance } from "./export.js";
import { checkPower, shutdownOf, wantedStatus } from "./power.js";
import { requireAllowedPlace } from "./restrictions.js";
import { showInstanceChange } from "./show.js";
import { conditionFor } from "./waiting.js";
import { leavesRunningAsItIs, overlapGroupOf } from "./overlap.js";
import { type Detail, writeInstance } from "./write.js";

/** The server renames only an instance that is stopped. */
const restartsForRename = ({ args, before }: InstanceTask) =>
  before !== undefined && before.name !== args.name && before.status !== "Stopped" && args.state !== "stopped";

/** After its changes are written. */
const restartsLast = ({ args, before }: InstanceTask) =>
  args.state === "restarted" && before?.name === args.name && before.status !== "Stopped";

function powerNotes(after: Instance, task: InstanceTask): string[] {
  const { args, before, context } = task;
  if (before && after.ephemeral && !before.ephemeral)
    context.warn(
      `${describeInstance(after)} becomes ephemeral: the server will delete it, with its data, when it next stops`,
    );
  if (!restartsForRename(task)) return [];
  if (args.state !== "present") return ["it is stopped for the rename, and then started again"];
  const fix = "Say state: started to have it restarted, or state: stopped.";
  throw new TaskError(`instance ${before?.name} cannot be renamed while it runs`, { fix, at: ["renamed_from"] });
}

/** Without them, its devices could not be worked out. */
function requireProfiles(names: string[], { project: own, state }: InstanceTask): void {
  const project = owningProject(state, "profile", own);
  for (const [index, name] of names.entries())
    if (!state.get("profile", { project, name }))
      throw missing("profile", name, state.list("profile", { project }), ["profiles", index]);
}

/** The devices that the task names, each whole or null. */
function declaredDevices(base: Instance, task: InstanceTask) {
  const { args, state } = task;
  if (!args.devices) return {};
  const inherited = expand(state, { ...base, profiles: args.profiles ?? base.profiles, devices: {} }).devices;
  return mergeDevices({ kind: "instance", object: base }, inherited, task);
}

function warnOfInherited(after: Instance, { args, state, context }: InstanceTask): void {
  const removed = Object.keys(args.devices ?? {}).filter((name) => args.devices?.[name] === null);
  for (const name of removed.filter((own) => Object.hasOwn(expand(state, after).devices, own))) {
    const origin = describeDevice(state, { kind: "instance", object: after }, name);
    context.warn(`${describeInstance(after)} still gets ${origin}. To hide that, write ${name}: { type: none }.`);
  }
}

/** Its snapshots and backups go along with a rename. */
function renamedParts(before: Instance, { name }: Instance, state: State): Edit[] {
  return deletedWith(state, { kind: "instance", object: before }).map(({ kind, object }) => ({
    kind,
    before: object,
    after: { ...object, instance: name },
  }));
}

function reviewChange(after: Instance, task: InstanceTask) {
  const { args, before, state, context } = task;
  const change: Change = before ? update("instance", before, after) : create("instance", after);
  const states = { before: state, after: state.with([change]) };
  if (!before) {
    requireCreatable(after, task);
    requireAllowedPlace(after, task);
  }
  checkPower(before, after, restartsForRename(task), states.after);
  const [was, is] = [before ? expand(state, before).config : {}, expand(states.after, after).config];
  const hasOwnSchedule = Object.keys(after.config).some((key) => key.startsWith("snapshots."));
  const notes = [
    ...powerNotes(after, task),
    ...reviewInstances([{ before, after, restarts: restartsLast(task) || restartsForRename(task) }], states, context),
    // The schedule of a profile is told where that is declared.
    ...checkSnapshotKeys(valuesOf(args.config), was, is, context.warn).filter(() => before ?? hasOwnSchedule),
  ];
  const shutdown = shutdownOf(args);
  if (before)
    return {
      notes,
      detail: { shutdown },
      ...(before.name !== after.name && { effects: renamedParts(before, after, state) }),
    };
  const { source, notes: onImage } = sourceFor(task);
  requireFitForImage(after, source, task);
  return {
    notes: [...onImage, ...notes],
    detail: { shutdown, source, image: args.image, target: after.location || args.target },
  };
}

export const instance = defineResource<"instance", Args, Detail>({
  kind: "instance",
  summary: "Creates, changes, starts, stops, renames or deletes a container or a virtual machine.",
  details: [
    "An instance is never rebuilt: `image` serves only at creation. Its type, its cluster member and the pool of its " +
      "root disk cannot change. A key that takes effect only at a restart says so in the plan.",
    "A device merges option by option. Options for a device that the instance inherits override it, as " +
      "`lxc config device override` does. `eth0: null` removes the instance's own device, and `eth0: { type: none }` " +
      "hides a profile's.",
    "`state: absent` shuts it down, cuts its power if that fails within `timeout`, and deletes it with its snapshots. " +
      "It is refused under `security.protection.delete`.",
    "`register` holds `status`, and with `wait_for` the addresses `ipv4` and `ipv6`. See [Instances](instances.md).",
  ],
  example: `- instance:
    name: web1
    image: images:debian/12
    profiles: [web]
    config: { limits.cpu: 2 }
    devices: { eth0: { ipv4.address: 10.80.0.10 } }
    wait_for: ipv4
`,
  schema,
  keys: instanceKeys,
  wayOut: "An instance is never rebuilt. Create one of another name, or delete this one first with state: absent.",
  validate,
  alsoNeeds: ({ project = "default", devices }) =>
    devices ? [need("profile", { project }), need("network", { project })] : [],

  requirePossible(task) {
    if (task.before) requireReadable(task.before);
    requireTarget(task);
    if (task.args.profiles && task.args.profiles.join("/") !== task.before?.profiles.join("/"))
      requireProfiles(task.args.profiles, task);
  },

  initial(task) {
    const { type = "container", profiles = ["default"] } = sourceFor(task);
    return { type, profiles };
  },

  stored: (base, task) => ({ devices: declaredDevices(base, task) }),

  implied(after, task) {
    const status = wantedStatus(task.args, task.before);
    return task.before ? { status } : { status, location: memberFor(after, task) };
  },

  review(after, task) {
    warnOfInherited(after, task);
    if (!task.args.wait_for || isRunning(after.status)) return;
    throw new TaskError(`${describeInstance(after)} does not run, so there is nothing to wait for`, {
      fix: "Say state: started, or remove wait_for.",
      at: ["wait_for"],
    });
  },

  reviewChange,

  planParts(after, task) {
    if (!restartsLast(task)) return [];
    checkPower(after, after, true, task.state);
    // An instance that also changes has been checked with its change.
    const { before, state, context } = task;
    for (const check of sameJson(before, after) ? [checkStart, checkNicsAtStart] : [])
      check({ before, after, restarts: true }, { before: state, after: state }, context);
    return [{ ...update("instance", after, after), action: "restart", detail: { shutdown: shutdownOf(task.args) } }];
  },

  planDeletion: (object, task) => [{ ...planDeletion(object, task), detail: { shutdown: shutdownOf(task.args) } }],

  result: ({ name, project = "default" }, state) => ({
    status: state.get("instance", { project, name })?.status ?? null,
  }),

  awaited({ name, project = "default", wait_for: awaited, timeout }, state, changes) {
    const object = awaited && state.get("instance", { project, name });
    return object && { ...conditionFor(object, awaited, timeout), isUnaffected: changes.every(leavesRunningAsItIs) };
  },

  exportArguments: exportInstance,
  diff: showInstanceChange,
  apply: (change, { api }) => writeInstance(change, api),
  isIndependent: overlapGroupOf,
  parallelWrites: 10,
});
