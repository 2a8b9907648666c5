/**
 * At most writes the server holds the whole project to its restrictions and its summed limits, so one object that is at
 * odds with them stands in the way of all others. At some writes it does not look, and then lets such an object in.
 */
import { isSince } from "../../drivers/server.js";
import type { Entry } from "../../kinds/index.js";
import type { AnyObject } from "../../kinds/kind.js";
import { type Edit, idOfEntry, isOfKind } from "../../state/change.js";
import { deltasOf } from "../../state/delta.js";
import type { State } from "../../state/state.js";
import { isRestricted } from "../../state/queries.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";
import { defineRule, type Violation } from "../rule.js";
import { diskExcessesIn } from "./disk-limits.js";
import { instanceExcessesIn, isSummed } from "./instance-limits.js";
import { type Forbidden, forbiddenIn } from "./restrictions.js";

interface Conflict extends Violation {
  project: string;
  key: string;
  /** Completes "in the project, …". */
  cause: string;
  forbidden?: Forbidden;
}

const configOf = (state: State, name: string) => state.get("project", { name })?.config ?? {};
const describe = ({ kind, object }: Entry) => `${kind} ${object.name}`;

function restrictionConflicts(state: State, project: string, profilesFrom?: string): Conflict[] {
  return forbiddenIn(state, project, profilesFrom).map((forbidden) => {
    const { holder, at, key, what } = forbidden;
    const cause = `${key} does not allow ${what} in ${describe(holder)}`;
    return { id: `${idOfEntry(holder)} ${at.join(" ")} ${key}`, project, key, cause, forbidden };
  });
}

function limitConflicts(state: State, project: string): Conflict[] {
  const sums = instanceExcessesIn(state, project).filter(({ key }) => isSummed(key));
  return [...diskExcessesIn(state, project), ...sums].map(({ id, key, limit, cause }) => ({
    id,
    project,
    key,
    cause: `${key} is ${limit} and ${cause}`,
  }));
}

const projectOf = ({ after }: Edit) => after && ((after as AnyObject).project ?? after.name);
const changedKeys = (edit: Edit) =>
  deltasOf(edit).flatMap(({ path: [field, key] }) => (field === "config" && key) || []);

/** Whether the server looks at the whole project at this write of an instance, a profile or a volume. */
function isExamined(edit: Edit, state: State, project: string): boolean {
  const { server } = state;
  const { kind } = edit;
  // A move creates its target.
  const before = "action" in edit && edit.action === "move" ? null : edit.before;
  if (before && deltasOf(edit).length === 0) return false;
  if (kind !== "volume") return kind === "instance" || before !== null || isSince(server, "incus", "7.0.2", "7.4");
  if (configOf(state, project)["limits.disk"] || isSince(server, "lxd", "5.21.7", "6.10")) return true;
  return !before && state.supports("projects_restricted_storage_pool_access");
}

/** What the server would hold against a change of the project itself. */
function conflictsOfProject(edit: Edit<"project">, state: State, project: string): Conflict[] {
  const keys = changedKeys(edit);
  if (!edit.before) return [];
  if (isSince(state.server, "lxd", "5.21.5", "6.6")) return allConflicts(state, project);
  // It does so even while `restricted` is off, and it overlooks a change of `restricted` alone.
  if (!keys.some((key) => key.startsWith("restricted."))) return [];
  // It goes by the profiles that the project has had so far. Pools it checks only for disks, and only while restricted.
  const profilesFrom = isTrue(edit.before.config["features.profiles"]) ? project : "default";
  return restrictionConflicts(state, project, profilesFrom).filter(
    ({ key, forbidden }) =>
      forbidden?.holder.kind !== "volume" &&
      (key !== "restricted.storage-pools.access" || isRestricted(state, project)),
  );
}

function allConflicts(state: State, project: string): Conflict[] {
  return [
    ...(isRestricted(state, project) ? restrictionConflicts(state, project) : []),
    ...limitConflicts(state, project),
  ];
}

function refuseProject({ project, cause, forbidden }: Conflict, edit: Edit<"project">): TaskError {
  const keys = changedKeys(edit);
  const key =
    [forbidden?.key, "restricted"].find((own) => own && keys.includes(own)) ??
    keys.find((own) => own.startsWith("restricted."));
  const fix = forbidden
    ? `Change ${describe(forbidden.holder)} in an earlier task, or set ${forbidden.key} ${forbidden.remedy}.`
    : "Raise the limit too.";
  const isOff = forbidden && !isTrue(edit.after?.config.restricted);
  const aside = isOff ? " The server checks this even while restricted is off." : "";
  return new TaskError(`project ${project} cannot change so: ${cause}`, {
    fix: fix + aside,
    at: key ? ["config", key] : ["name"],
  });
}

export const admission = defineRule<{ project: string; edit: Edit }, Conflict>({
  reads: ["project", "volume", "profile", "instance"],

  scopesOf(edit, { after: state }) {
    const project = projectOf(edit);
    return project && (edit.kind === "project" || isExamined(edit, state, project)) ? [{ project, edit }] : [];
  },

  violationsIn(state, { project, edit }) {
    // It is the write that is refused, even for a conflict that is older.
    if (!edit.after || state.get(edit.kind, edit.after) !== edit.after) return [];
    return isOfKind(edit, "project") ? conflictsOfProject(edit, state, project) : allConflicts(state, project);
  },

  report(conflicts, edit) {
    if (isOfKind(edit, "project")) return refuseProject(conflicts[0], edit);
    const own = conflicts.find(({ forbidden }) => forbidden?.holder.object === edit.after);
    const { project, key, cause, forbidden } = own ?? conflicts[0];
    const way = forbidden ? `set the project's ${key} ${forbidden.remedy}` : `raise ${key}`;
    if (own)
      return new TaskError(`project ${project} is restricted: ${cause}`, {
        fix: `Change that, or ${way}.`,
        at: forbidden?.at,
      });
    const message = `the server refuses this change while, in project ${project}, ${cause}`;
    return new TaskError(message, { fix: `Mend that in an earlier task, or ${way}.`, at: ["name"] });
  },
});

export const overlookedRestrictions = defineRule<string, Conflict>({
  reads: ["project", "profile"],
  checkedAtEnd: true,

  scopesOf(edit, { after: state }) {
    const project = projectOf(edit);
    if (!project || deltasOf(edit).length === 0) return [];
    if (edit.kind === "project")
      return edit.before && changedKeys(edit).some((key) => key.startsWith("restricted")) ? [project] : [];
    return isExamined(edit, state, project) ? [] : [project];
  },

  violationsIn: (state, project) => (isRestricted(state, project) ? restrictionConflicts(state, project) : []),

  report: ([{ project, cause }]) =>
    `project ${project} is restricted, and ${cause}. The server takes this change, but then refuses to create or change any instance of the project.`,
});
