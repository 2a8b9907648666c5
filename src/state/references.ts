/** Who names an object. Unlike the server's `used_by`, this index sees what a plan has changed. */
import { definitionOf, type Entry, type Key, type Kind, KINDS } from "../kinds/index.js";
import type { AnyObject, KindDefinition, Reference } from "../kinds/kind.js";
import { idOf, listPath } from "../kinds/paths.js";
import { serverReferences } from "../kinds/server.js";
import { append, getOrCreate } from "../support/maps.js";
import { kindsDeletedWith, kindsWithin } from "./contents.js";
import { entriesIn, listsOf, owningProject } from "./lists.js";
import { devicesOf, type DeviceUse, expand } from "./queries.js";
import { type Need, need, type State } from "./state.js";

/** A reference with all that follows from its object: the kind and the key of what it names. */
export type Use = Reference & { user: Entry; kind: Kind; key: Key<Kind> };

type Index = Map<string, Use[]>;

type KeptIndex = { revision: string; index: Index };

const indexes = new WeakMap<State, Map<string, KeptIndex>>();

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

/** The uses that one list makes of one kind, by `nameOf`. It is kept until something that it rests on changes. */
function indexOf(state: State, list: Need, named: Kind): Index {
  const known = getOrCreate(indexes, state.observed, () => new Map<string, KeptIndex>());
  const id = `${listPath(list.kind, list.place)} ${named}`;
  const revision = [list.kind, "project", "profile"].map((kind) => state.revisionOf(kind as Kind)).join();
  const kept = known.get(id);
  if (kept?.revision === revision) return kept.index;
  const index: Index = new Map();
  for (const use of entriesIn(state, [list]).flatMap((user) => usesBy(state, user, [named]))) {
    append(index, nameOf(named, use.key), use);
  }
  known.set(id, { revision, index });
  return index;
}

/** The first part of an API path, with which a URL in `used_by` begins too. */
const rootOf = ({ parent, path }: KindDefinition): string => (parent ? rootOf(parent.kind) : path);
const rootOfUrl = (url: string) => url.split(/[/?]/)[2] ?? "";

/** Where `used_by` is complete, a user is in a list that it points to, or was planned in one that has been read. */
function likelyLists(state: State, kind: Kind, { project = "default", used_by = [] }: AnyObject): Need[] {
  const urls = used_by.filter((url) => rootOfUrl(url) === rootOf(definitionOf(kind)));
  const listed = urls.map((url) => new URLSearchParams(url.split("?")[1]).get("project") ?? "default");
  const known = state.isRead(need("project", {})) ? state.list("project", {}).map(({ name }) => name) : [project];
  return [...new Set([...known, ...listed])]
    .map((name) => need(kind, { project: name }))
    .filter((list, index) => state.isRead(list) || listed.includes(known[index] ?? "") || index >= known.length);
}

/** The uses of an object, by all kinds or by some. Of a volume on one member, only instances on that member count. */
export function usersOf<K extends Kind>(
  state: State,
  kind: K,
  object: Key<K> & AnyObject,
  userKinds = kindsNaming(kind),
): Use[] {
  const { users, project } = definitionOf(kind);
  const usesIn = (lists: Need[]) => {
    state.require(lists);
    return lists.flatMap((list) => indexOf(state, list, kind).get(nameOf(kind, object)) ?? []);
  };
  // Only the default project shares its objects with others.
  const isShared = !project || project.namesAreGlobal || object.project === "default";
  const allLists = (user: Kind) => listsOf(state, user, { project: isShared ? undefined : object.project });
  const areAllListed = users?.areAllListed(state.server);
  let uses = usesIn(userKinds.flatMap((user) => (areAllListed ? likelyLists(state, user, object) : allLists(user))));
  // One user may bring others that were not listed, such as the instances of a profile that a plan has made a user.
  if (areAllListed && uses.some(({ user }) => user.kind !== kind)) uses = usesIn(userKinds.flatMap(allLists));
  const isNear = ({ user }: Use) =>
    user.kind !== "instance" || !object.location || user.object.location === object.location;
  return uses.filter(isNear);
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
  return (serverReferences[kind]?.(state.server) ?? [])
    .filter(({ name, place }) => nameOf(kind, { project: "default", ...place, name }) === nameOf(kind, object))
    .map(({ at }) => `the server's ${at.at(-1)}`);
}

/** The URLs in `used_by` that the state cannot answer for, since lxplay does not follow objects of their kind. */
export function unfollowedUsers({ kind, object }: Entry): string[] {
  const obstacles = kindsWithin(kind).filter((held) => held === "profile" || !kindsDeletedWith(kind).includes(held));
  const followed = [...kindsNaming(kind), ...obstacles].map((user) => rootOf(definitionOf(user)));
  const known = [...followed, ...(definitionOf(kind).users?.harmless ?? [])];
  return ((object as AnyObject).used_by ?? []).filter((url) => !known.includes(rootOfUrl(url)));
}
