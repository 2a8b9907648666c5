/** The changes that make an object what its task declares. */
import { describeServer } from "../drivers/index.js";
import { type Config, definitionOf, fieldsWith, type Kind, newObject, type Objects, parentOf } from "../kinds/index.js";
import type { AnyObject, KindDefinition } from "../kinds/kind.js";
import { type Change, create, update } from "../state/change.js";
import { isStoredAs } from "../state/delta.js";
import { everyObject } from "../state/lists.js";
import type { State } from "../state/state.js";
import { ownValue } from "../support/differences.js";
import { TaskError } from "../support/errors.js";
import { isObject, type Json, type JsonObject, sameJson, withFields } from "../support/json.js";
import { type ClusterWide, isClusterWide, isUnchanged, mergeClusterWide } from "./cluster/plan.js";
import { type ConfigRules, newConfig, updatedConfig } from "./config/merge.js";
import { requireLegalName } from "./config/validate.js";
import type { Creation } from "./config/write.js";
import { type AnyResource, keysOfObject, type ResourceArgs, type Task } from "./resource.js";

type AnyTask = Task<Kind, ResourceArgs>;
type Configured = Objects[Kind] & { config: Config };

export function requireExtension(state: State, noun: string, extension: KindDefinition["extension"]): void {
  if (!extension || state.supports(extension.name)) return;
  const fix = `They need ${extension.servers} (API extension ${extension.name}).`;
  throw new TaskError(`${describeServer(state.server)} has no ${noun}s`, { fix });
}

function requireCreatable(kind: Kind, name: string, state: State): void {
  const { noun, extension, project } = definitionOf(kind);
  requireExtension(state, noun, extension);
  requireLegalName(noun, name, state.server);
  const others: AnyObject[] = project?.namesAreGlobal ? everyObject(state, kind) : [];
  const owner = others.find((other) => other.name === name)?.project;
  if (owner === undefined) return;
  const fix = "No two projects can have one of the same name. Choose another, or name that project.";
  throw new TaskError(`project ${owner} has the ${noun} ${name} already`, { fix, at: ["name"] });
}

const wayOutOf = ({ kind, wayOut }: AnyResource) =>
  wayOut ?? `Create a ${definitionOf(kind).noun} of another name, or delete this one first with state: absent.`;

function requireFixedFields(resource: AnyResource, before: Objects[Kind], args: ResourceArgs): void {
  for (const field of fieldsWith(resource.kind, "fixed")) {
    const [current, wanted = current] = [before, args].map((side) => (side as Partial<Config>)[field]);
    if (wanted === current) continue;
    const label = field.includes("_") ? field : `the ${field}`;
    const message = `${label} of ${resource.kind} ${args.name} is ${current}, and cannot change to ${wanted}`;
    throw new TaskError(message, { fix: wayOutOf(resource), at: [field] });
  }
}

function planBase(resource: AnyResource, task: AnyTask): Objects[Kind] {
  const { kind } = resource;
  const { state } = task;
  const args: Partial<Config> = withFields(task.args as object, { project: task.project });
  const given = fieldsWith(kind, "name", "place", "fixed").flatMap((field) =>
    args[field] ? [[field, args[field]]] : [],
  );
  const location = state.server.clustered && definitionOf(kind).perMember ? (args.target ?? state.server.name) : "";
  return newObject(kind, { location, ...resource.initial?.(task), ...(Object.fromEntries(given) as Config) });
}

/** A map is merged key by key, where `null` unsets one. Anything else, such as a list or a device, is replaced whole. */
function mergeValue(current: Json | undefined, declared: Json | undefined): Json | undefined {
  if (!isObject(declared) || !isObject(current)) return isStoredAs(declared ?? current, current) ? current : declared;
  const merged = Object.entries({ ...current, ...declared }).filter(([, value]) => value !== null && value !== "");
  return Object.fromEntries(merged);
}

/** `base` with all that the task declares, and the keys that the server will add although the task unsets them. */
function declare(resource: AnyResource, base: Objects[Kind], task: AnyTask): { after: Objects[Kind] } & Creation {
  const { kind } = resource;
  const { before, state, context } = task;
  const args = withFields(task.args as ResourceArgs & JsonObject, resource.stored?.(base, task));
  const fields = fieldsWith(kind, "editable").filter((field) => field !== "config");
  const merged = fields.map((field) => [field, mergeValue(ownValue(base, field), args[field])] as const);
  const after = { ...base, name: args.name, ...Object.fromEntries(merged) } as Configured;
  Object.assign(after, resource.implied?.(after, task));
  if (!("config" in base)) return { after };

  const { gained: offered = {}, ...ownRules } = resource.configRules?.(base, task) ?? {};
  const rules: ConfigRules = {
    kind: definitionOf(kind).noun,
    name: args.name,
    keyTable: keysOfObject(resource, base, state),
    unchecked: args.allow_unknown_keys,
    server: state.server,
    context,
    wayOut: wayOutOf(resource),
    ...ownRules,
  };
  const gained = !before || ownValue(before, "status") === "Pending" ? offered : {};
  if (isClusterWide(kind)) Object.assign(after, mergeClusterWide(rules, args, before as ClusterWide, state, gained));
  else after.config = before ? updatedConfig(rules, base.config, args.config) : newConfig(rules, gained, args.config);
  return { after, unwanted: Object.keys(gained).filter((key) => !Object.hasOwn(after.config, key)) };
}

function planChange(resource: AnyResource, after: Objects[Kind], task: AnyTask, unwanted?: string[]): Change[] {
  const { kind } = resource;
  const { before } = task;
  const clusterWide = isClusterWide(kind) ? (before as ClusterWide | undefined) : undefined;
  if (clusterWide ? isUnchanged(clusterWide, after as ClusterWide) : sameJson(before, after)) return [];
  const { notes: own = [], detail, ...additions } = resource.reviewChange?.(after, task) ?? {};
  const status = clusterWide?.status ?? "Created";
  const notes = [...(status === "Created" ? [] : [`finishes a creation that was left ${status}`]), ...own];
  const change = before ? update(kind, before, after) : create(kind, after);
  const action = before && before.name !== after.name ? "rename" : change.action;
  return [
    { ...change, action, ...additions, notes: notes.length ? notes : undefined, detail: { unwanted, ...detail } },
  ];
}

/** `task.before` may still have the name that `renamed_from` gives. */
export function planPresence(resource: AnyResource, given: AnyTask): { changes: Change[]; object: Objects[Kind] } {
  const { kind } = resource;
  const { args, before, state } = given;
  resource.requirePossible?.(given);
  const parent = parentOf(kind);
  const holder = parent && state.get(parent.kind, parent.keyFrom(withFields(args, { project: given.project })));
  if (holder && !parent.canHold(holder)) {
    const message = `${parent.kind} ${holder.name} cannot hold ${definitionOf(kind).noun}s`;
    throw new TaskError(message, { fix: `Choose another ${parent.kind}.`, at: [parent.field] });
  }
  if (before?.name !== args.name) requireCreatable(kind, args.name, state);
  if (before) requireFixedFields(resource, before, args);
  const rename = before && before.name !== args.name ? resource.planRename?.(before, given) : undefined;
  const task = { ...given, before: rename?.after ?? before };
  const { after, unwanted } = declare(resource, task.before ?? planBase(resource, task), task);
  resource.review?.(after, task);
  const changes = [rename ?? [], planChange(resource, after, task, unwanted), resource.planParts?.(after, task) ?? []];
  return { changes: changes.flat(), object: after };
}
