/** The module for a kind whose tasks declare one object each. */
import { definitionOf, type Kind, type Objects, parentOf } from "../kinds/index.js";
import type { AnyObject } from "../kinds/kind.js";
import { idOf } from "../kinds/paths.js";
import { type Change, remove } from "../state/change.js";
import { type Need, need, type State } from "../state/state.js";
import { TaskError } from "../support/errors.js";
import { Findings } from "../support/findings.js";
import { type Path, withFields } from "../support/json.js";
import type { Known } from "../support/signature.js";
import { type ClusterWide, isClusterWide, requireAllMembers, validateMemberConfig } from "./cluster/plan.js";
import { showClusterWide } from "./cluster/show.js";
import { writeClusterWide } from "./cluster/write.js";
import { validateConfig, validateName } from "./config/validate.js";
import { type Creation, writeConfigured } from "./config/write.js";
import { projectNeeds, resolveProject } from "./declared.js";
import { sectionOf } from "./export/section.js";
import type { CheckResult, Context, Module } from "./module.js";
import { planPresence } from "./presence.js";
import type { AnyResource, Resource, ResourceArgs, Task } from "./resource.js";
import { findObject, requireMember } from "./storage/find.js";

const withArticle = (noun: string) => `${/^[aeiou]/i.test(noun) ? "an" : "a"} ${noun}`;

function validate(resource: AnyResource, args: Known<ResourceArgs>, findings: Findings): void {
  const { kind, keys } = resource;
  const { noun } = definitionOf(kind);
  const checkName = (name: string | undefined, at: Path) =>
    resource.validateName ? resource.validateName(name, findings, at, args) : validateName(noun, name, findings, at);
  checkName(args.name, ["name"]);
  checkName(args.renamed_from || undefined, ["renamed_from"]);
  if (args.renamed_from && args.state === "absent") {
    const message = `${withArticle(noun)} that is to be absent is not renamed`;
    findings.keyError(["renamed_from"], message, "Remove renamed_from.");
  } else if (args.renamed_from && args.renamed_from === args.name) {
    findings.error(["renamed_from"], "renamed_from is the same as name", `Give the ${noun}'s earlier name.`);
  }
  const keyTable = "ofTask" in keys ? keys.ofTask(args, findings) : keys;
  validateConfig(args, keyTable, findings);
  validateMemberConfig(args, keyTable, findings);
  resource.validate?.(args, findings);
}

function needs(kind: Kind, args: ResourceArgs): Need[] {
  const { project = "default" } = args;
  const [parent, place] = [parentOf(kind), withFields(args, { project })];
  return [
    ...(definitionOf(kind).project ? projectNeeds(project) : []),
    ...(parent ? [need(parent.kind, place)] : []),
    need(kind, place),
    ...(isClusterWide(kind) ? [need("member", {})] : []),
  ];
}

/** The object that has the task's name, or else the one that is to get it. */
function findDeclared(kind: Kind, args: ResourceArgs, project: string, state: State): Objects[Kind] | undefined {
  const { name, renamed_from: formerName } = args;
  const current = findObject(state, kind, withFields(args, { project }));
  const former = formerName ? findObject(state, kind, { ...args, project, name: formerName }) : undefined;
  if (!current || !former) return current ?? former;
  const { noun } = definitionOf(kind);
  throw new TaskError(`${noun} ${formerName} cannot be renamed: there is ${withArticle(noun)} ${name} already`, {
    fix: "Delete the one that is not needed, or remove renamed_from.",
    at: ["renamed_from"],
  });
}

function planAbsence(resource: AnyResource, task: Task<Kind, ResourceArgs>): Change[] {
  const { kind } = resource;
  const { before, state } = task;
  const changes = before ? (resource.planDeletion?.(before, task) ?? [remove(kind, before)]) : [];
  if (changes.length && isClusterWide(kind)) requireAllMembers(state, `${kind} ${before?.name}`, before as ClusterWide);
  return changes;
}

function check(resource: AnyResource, args: ResourceArgs, state: State, context: Context<ResourceArgs>): CheckResult {
  const { kind } = resource;
  const project = definitionOf(kind).project ? resolveProject(args, kind, state, context) : "default";
  if (project === undefined) return { changes: [] };
  const task = { args, project, before: findDeclared(kind, args, project, state), state, context };
  const { changes, object }: { changes: Change[]; object?: AnyObject } =
    args.state === "absent"
      ? { changes: planAbsence(resource, task), object: task.before }
      : planPresence(resource, task);
  if (changes.length && definitionOf(kind).perMember && object?.location)
    requireMember(state, object.location, ["name"]);
  return { changes, declaredId: idOf(kind, object ?? { ...args, project, location: args.target }) };
}

/** Gives presence, the merging of fields and keys, renames, creation on a cluster, the diff, the write and the export. */
export function defineResource<K extends Kind, Args extends ResourceArgs, Detail extends object = Creation>(
  definition: Resource<K, Args, Detail>,
): Module {
  const resource = definition as unknown as AnyResource;
  const { kind } = resource;
  const module: Module<ResourceArgs, Creation> = {
    ...(isClusterWide(kind) ? { diff: showClusterWide, apply: writeClusterWide } : { apply: writeConfigured }),
    ...resource,
    name: kind,
    validate: (args, findings) => validate(resource, args, findings),
    needs: (args) => [...needs(kind, args), ...(resource.alsoNeeds?.(args) ?? [])],
    check: (args, state, context) => check(resource, args, state, context) as CheckResult<Creation>,
    export: { kind, sectionOf: (state, declarer) => sectionOf(resource, state, declarer) },
  };
  return module;
}
