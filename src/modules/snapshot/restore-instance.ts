/**
 * A restore rolls an instance's config back, and with it any mark that says that one is under way. So that mark is an
 * entry in the config of its project, and holds the mark that the instance has once the restore is complete.
 */
import { checkStart } from "../../instances/start.js";
import type { Config, Instance, Key } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { mergeConfig } from "../../resources/declared.js";
import { remove, update } from "../../state/change.js";
import { sha256Of } from "../../support/digest.js";
import { TaskError } from "../../support/errors.js";
import { requireDependentsRestorable } from "./dependent.js";
import { RESTORED_KEY } from "./restore-mark.js";
import { cutOff, lossesOfRestore, requireSnapshot, restoresFrom } from "./restore.js";
import { TAKEN_KEY } from "./taken-mark.js";
import { entryFor, type InstanceSource, kindOf, rootPoolOf, type SnapshotChange, type Task } from "./task.js";

export const entryKeyOf = (instance: Key<"instance">) =>
  `user.lxplay.restoring.${sha256Of(idOf("instance", instance), 16)}`;

const keysOf = (config: Config, isWanted: (key: string) => boolean) =>
  Object.fromEntries(Object.entries(config).filter(([key]) => isWanted(key)));

const isVolatile = (key: string) => key.startsWith("volatile.");
const declaredIn = (config: Config) => keysOf(config, (key) => !isVolatile(key) && !key.startsWith("user.lxplay."));

const showAt = ({ name, config, devices }: Instance, data: string) => ({
  name,
  data,
  config: declaredIn(config),
  devices,
});

/** What is left to do about an earlier restore that was cut off, unless the user must decide on it. */
function planCleanUp(task: Task<InstanceSource>): SnapshotChange[] {
  const { args, instance, state } = task;
  const project = state.get("project", { name: instance.project });
  const [, snapshot, mark] = /^(\S+) (.+)$/.exec(project?.config[entryKeyOf(instance)] ?? "") ?? [];
  if (!project || !snapshot || !mark || args.force) return [];
  if (instance.config[RESTORED_KEY] !== mark)
    throw cutOff(task, snapshot, ["config", "set", instance.name, RESTORED_KEY, mark]);
  const config = mergeConfig(project.config, { [entryKeyOf(instance)]: null });
  const notes = [`clears the record of a restore of ${instance.name} that was cut off`];
  const shown = { before: { name: project.name }, after: { name: project.name } };
  return [{ ...update("project", project, { ...project, config }), notes, detail: { shown } }];
}

function requireRecordable({ instance, state }: Task<InstanceSource>): void {
  if (!state.server.restricted_to) return;
  const message = `a restore is recorded in the config of project ${instance.project}, which a restricted certificate may not change`;
  throw new TaskError(message, {
    fix: "Connect with a certificate that is not restricted, or over SSH.",
    at: ["state"],
  });
}

/** Its config and devices come back with its root disk. Its profiles and its description stay as they are. */
export function restoreInstance(task: Task<InstanceSource>): SnapshotChange[] {
  const { args, instance, snapshots, state } = task;
  const snapshot = requireSnapshot(task, snapshots);
  const { name } = snapshot;
  const cleanUp = planCleanUp(task);
  const { wasBegun, nextMark } = restoresFrom(task, snapshot);
  if (wasBegun && !args.force) return cleanUp;

  requireRecordable(task);
  const volumes = requireDependentsRestorable(task, snapshot);
  const { lost, notes } = lossesOfRestore(task, snapshot, rootPoolOf(instance, state), {});
  notes.push(...volumes.map((volume) => `so is what was written to its dependent volume ${volume.name}`));
  if (instance.status !== "Stopped") notes.push(`${instance.name} is stopped by force, and started again`);
  // What becomes of the volatile keys is the server's own affair.
  const restored = keysOf(snapshot.config, (key) => !isVolatile(key) && key !== TAKEN_KEY);
  const config = { ...restored, ...keysOf(instance.config, isVolatile), [RESTORED_KEY]: nextMark };
  const after = { ...instance, config, devices: snapshot.devices };
  const shown = { before: showAt(instance, "as it is now"), after: showAt(after, `snapshot ${name}`) };
  const change = update("instance", instance, after);
  const restarts = instance.status !== "Stopped";
  checkStart({ before: instance, after, restarts }, { before: state, after: state.with([change]) }, task.context);
  const ids = [change.id, ...volumes.map((volume) => idOf("volume", volume))];
  return [
    ...cleanUp,
    {
      ...change,
      action: "restore",
      notes,
      effects: lost.map((newer) => remove(kindOf(newer), newer)),
      destroys: [...ids.map((id) => ({ kind: "data", id })), ...lost.map(entryFor)],
      restsOn: [{ kind: "instance", object: instance }, entryFor(snapshot)],
      detail: { shown, restore: { snapshot: name, pendingMark: `${name} ${nextMark}` } },
    },
  ];
}
