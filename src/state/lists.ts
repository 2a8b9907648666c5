/** Which lists a state has, as follows from its projects and from the objects that hold others. */
import { definitionOf, type Entry, featureOf, type Key, type Kind, type Objects, parentOf } from "../kinds/index.js";
import type { AnyObject } from "../kinds/kind.js";
import { isTrue } from "../support/booleans.js";
import { withFields } from "../support/json.js";
import { type Need, need, type State } from "./state.js";

/** Whether the project has its own objects of a kind, and does not use the default project's. */
export function hasOwn(state: State, project: Objects["project"], kind: Kind): boolean {
  const feature = featureOf(kind, state.server);
  return project.name === "default" || !feature || isTrue(project.config[feature]);
}

/** The project that holds `project`'s objects of a kind: itself, or `default` where the feature is off. */
export function owningProject(state: State, kind: Kind, project: string): string {
  if (project === "default") return project;
  const found = state.get("project", { name: project });
  return !found || hasOwn(state, found, kind) ? project : "default";
}

/** The lists of a kind: all of them, or those of one project or under one parent. */
export function listsOf(state: State, kind: Kind, only: { project?: string; parent?: Objects[Kind] } = {}): Need[] {
  const parent = parentOf(kind);
  let places: object[] = [{}];
  if (parent) {
    const holders = only.parent ? [only.parent] : everyObject(state, parent.kind, only.project);
    places = holders.filter(parent.canHold).map((holder) => ({ ...holder, [parent.field]: holder.name }));
  }
  // A parent that is in a project has given its own.
  const needsProject = definitionOf(kind).project && !(parent && definitionOf(parent.kind).project);
  if (!needsProject) return places.map((place) => need(kind, place));
  return state
    .list("project", {})
    .filter((project) => hasOwn(state, project, kind) && project.name === (only.project ?? project.name))
    .flatMap(({ name }) => places.map((place) => need(kind, { ...place, project: name })));
}

/** The objects of several lists, which are read together. */
export function entriesIn(state: State, lists: Need[]): Entry[] {
  state.require(lists);
  return lists.flatMap(({ kind, place }) => state.list(kind, place).map((object) => ({ kind, object }) as Entry));
}

/** The objects of a kind, in all projects or in one. */
export function everyObject<K extends Kind>(state: State, kind: K, project?: string): Objects[K][] {
  return entriesIn(state, listsOf(state, kind, { project })).map(({ object }) => object as Objects[K]);
}

/** False for a list whose project or parent is missing, or cannot hold objects of its kind. */
export function canExist(state: State, { kind, place }: Need): boolean {
  const { project: name = "default" } = place as Partial<AnyObject>;
  if (definitionOf(kind).project && name !== "default") {
    const project = state.get("project", { name });
    if (!project || !hasOwn(state, project, kind)) return false;
  }
  const parent = parentOf(kind);
  return !parent || parent.canHold(state.get(parent.kind, parent.keyFrom(place)));
}

/** The objects of that name, which can repeat across members if the kind is kept by each: on `target`, or else on all. */
export function namesakes<K extends Kind>(state: State, kind: K, key: Key<K>, target?: string): Objects[K][] {
  const members = () => (target ? [target] : state.list("member", {}).map(({ name }) => name));
  const locations = definitionOf(kind).perMember ? ["", ...members()] : [""];
  return locations.flatMap((location) => state.get(kind, withFields(key, { location })) ?? []);
}
