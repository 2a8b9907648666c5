/** Who names an object. Unlike the server's `used_by`, this index sees what a plan has changed. */
import { definitionOf, type Entry, type Key, type Kind, KINDS } from "../kinds/index.js";
import type { AnyObject, KindDefinition, Reference } from "../kinds/kind.js";
import { idOf } from "../kinds/paths.js";
import { getOrCreate, groupByKey } from "../support/maps.js";
import { kindsBlockingDeletion } from "./contents.js";
import { entriesIn, listsOf, owningProject } from "./lists.js";
import { devicesOf, type DeviceUse, expand } from "./queries.js";
import { type Need, need, type State } from "./state.js";

/** A reference with all that follows from its object: the kind and the key of what it names. */
export type Use = Reference & { user: Entry; kind: Kind; key: Key<Kind> };

/** For each object and each kind that it names, its uses by `nameOf`. */
const indexes = new WeakMap<object, Map<Kind, { revision: string; uses: Map<string, Use[]> }>>();

/** The same on every member, since a reference names none. */
export function nameOf(kind: Kind, key: Key<Kind>): string {
  const isGlobal = definitionOf(kind).project?.namesAreGlobal;
  return idOf(kind, { ...key, location: "", ...(isGlobal && { project: "default" }) });
}

export const kindsNaming = (named: Kind) => KINDS.filter((kind) => named in definitionOf(kind).references);

/** What an object names. An instance also names all that the devices of its profiles do. */
export function usesBy(state: State, user: Entry, kinds = Object.keys(definitionOf(user.kind).references)): Use[] {
  const object: AnyObject = user.kind === "instance" ? { ...user.object, ...expand(state, user.object) } : user.object;
  return (kinds as Kind[]).flatMap((kind) =>
    (definitionOf(user.kind).references[kind]?.(object) ?? []).map((reference) => {
      const project = owningProject(state, kind, object.project ?? "default");
      return { ...reference, user, kind, key: { project, ...reference.place, name: reference.name } };
    }),
  );
}

/** Objects never change, so the uses of one are kept until a project or a profile does, as `revision` tells. */
function indexOf(state: State, user: Entry, named: Kind, revision: string): Map<string, Use[]> {
  const byKind = getOrCreate(indexes, user.object, () => new Map());
  const kept = byKind.get(named);
  if (kept?.revision === revision) return kept.uses;
  const uses = groupByKey(usesBy(state, user, [named]), ({ key }) => nameOf(named, key));
  byKind.set(named, { revision, uses });
  return uses;
}

/** The first part of an API path, with which a URL in `used_by` begins too. */
const rootOf = ({ parent, path }: KindDefinition): string => (parent ? rootOf(parent.kind) : path);
const rootOfUrl = (url: string) => url.split(/[/?]/)[2] ?? "";

/** Where `used_by` is complete, a user is in a list that it points to, or was planned in one that has been read. */
function likelyLists(state: State, kind: Kind, { project = "default", used_by = [] }: AnyObject): Need[] {
  const urls = used_by.filter((url) => rootOfUrl(url) === rootOf(definitionOf(kind)));
  const listed = urls.map((url) => new URLSearchParams(url.split("?")[1]).get("project") ?? "default");
  const known = state.isRead(need("project", {})) ? state.list("project", {}).map(({ name }) => name) : [project];
  const read = known.filter((name) => state.isRead(need(kind, { project: name })));
  return [...new Set([...read, ...listed])].map((name) => need(kind, { project: name }));
}

/** The uses of an object, by all kinds or by some. Of a volume on one member, only users on that member count. */
export function usersOf<K extends Kind>(
  state: State,
  kind: K,
  object: Key<K> & AnyObject,
  userKinds = kindsNaming(kind),
): Use[] {
  const { users, project } = definitionOf(kind);
  const [name, revision] = [nameOf(kind, object), `${state.revisionOf("project")},${state.revisionOf("profile")}`];
  const usesIn = (lists: Need[]) =>
    entriesIn(state, lists).flatMap((user) => indexOf(state, user, kind, revision).get(name) ?? []);
  // Only the default project shares its objects with others.
  const isShared = !project || project.namesAreGlobal || object.project === "default";
  const allLists = (user: Kind) => listsOf(state, user, { project: isShared ? undefined : object.project });
  const areAllListed = users?.areAllListed(state.server);
  let uses = usesIn(userKinds.flatMap((user) => (areAllListed ? likelyLists(state, user, object) : allLists(user))));
  // One user may bring others that were not listed, such as the instances of a profile that a plan has made a user.
  if (areAllListed && uses.some(({ user }) => user.kind !== kind)) uses = usesIn(userKinds.flatMap(allLists));
  const memberOf = ({ user, key }: Use) => (user.kind === "instance" ? user.object.location : key.location);
  return uses.filter((use) => !object.location || (memberOf(use) ?? object.location) === object.location);
}

/** The devices of profiles and instances that name an object, inherited ones included. */
export function devicesUsing<K extends Kind>(state: State, kind: K, object: Key<K> & AnyObject): DeviceUse[] {
  return usersOf(state, kind, object, ["profile", "instance"]).flatMap((use) => deviceOf(state, use) ?? []);
}

export function deviceOf(state: State, { user: owner, at: [field, name] }: Use): DeviceUse | undefined {
  if (field !== "devices" || (owner.kind !== "profile" && owner.kind !== "instance")) return undefined;
  const device = devicesOf(state, owner)[name ?? ""];
  return device && { owner, name: String(name), device };
}

/** The server's own keys that name an object, in words. */
export function serverKeysUsing(state: State, { kind, object }: Entry): string[] {
  const uses = kindsNaming(kind).includes("server") ? usersOf(state, kind, object, ["server"]) : [];
  return [...new Set(uses.map(({ at }) => `the server's ${at.at(-1)}`))];
}

/** The URLs in `used_by` that the state cannot answer for, since lxplay does not follow objects of their kind. */
export function unfollowedUsers({ kind, object }: Entry): string[] {
  const followed = [...kindsNaming(kind), ...kindsBlockingDeletion(kind)].map((user) => rootOf(definitionOf(user)));
  const known = [...followed, ...(definitionOf(kind).users?.harmless ?? [])];
  return ((object as AnyObject).used_by ?? []).filter((url) => !known.includes(rootOfUrl(url)));
}
