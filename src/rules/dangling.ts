/** Nothing dangles: no change leaves an object naming one that is gone, unless it did so before. */
import { definitionOf, type Entry, type Key, type Kind, parentOf } from "../kinds/index.js";
import type { AnyObject } from "../kinds/kind.js";
import { type Edit, idOfEntry } from "../state/change.js";
import { obstaclesWithin } from "../state/contents.js";
import { everyObject, namesakes, owningProject } from "../state/lists.js";
import { describeOwner, missing } from "../state/queries.js";
import { nameOf, serverKeysUsing, unfollowedUsers, type Use, usersOf, usesBy } from "../state/references.js";
import type { State } from "../state/state.js";
import { TaskError } from "../support/errors.js";
import { listSome } from "../support/words.js";
import type { States } from "./rule.js";

type UseFilter = (use: Use) => boolean;

/** What keeps an object from being deleted, in words. `isExcused` lets some uses pass. */
export function obstaclesTo(state: State, entry: Entry, isExcused: UseFilter = () => false): string[] {
  const uses = usersOf(state, entry.kind, entry.object).filter((use) => use.user.kind !== "server" && !isExcused(use));
  const others = [...obstaclesWithin(state, entry), ...uses.map(({ user }) => user)];
  const serverKeys = serverKeysUsing(state, entry);
  const describe = (other: Entry) => {
    if (other.kind === "peer") return `the peering ${other.object.name}`;
    // What a project holds needs no word on where it is.
    return entry.kind === "project" ? `${other.kind} ${other.object.name}` : describeOwner(other);
  };
  return [
    ...others.filter((other) => idOfEntry(other) !== idOfEntry(entry)).map(describe),
    // Another member's keys show only in `used_by`.
    ...(serverKeys.length ? serverKeys : unfollowedUsers(entry)),
  ];
}

export function requireUnused(what: string, users: readonly string[], fix = "Disconnect or delete them first."): void {
  if (users.length) throw new TaskError(`${what} is in use by ${listSome(users)}`, { fix, at: ["state"] });
}

function exists(state: State, { user, kind, key }: Use): boolean {
  if (namesakes(state, kind, key).length) return true;
  // A profile may serve the instances of other projects, and then names what those projects hold.
  if (user.kind !== "profile" && !definitionOf(kind).project?.namesAreGlobal) return false;
  const inDefault = (other: Key<Kind>) => nameOf(kind, { ...other, project: "default" });
  return everyObject(state, kind).some((other) => inDefault(other) === inDefault(key));
}

/** A new object names its parent. */
function parentUse(user: Entry): Use[] {
  const parent = parentOf(user.kind);
  const key = parent?.keyFrom(user.object);
  return parent && key ? [{ user, kind: parent.kind, key, name: key.name, at: [parent.field] }] : [];
}

export function newUses({ kind, before, after }: Edit, states: States): Use[] {
  if (!after) return [];
  const user = { kind, object: after } as Entry;
  const uses = usesBy(states.after, user).filter(({ mayBeMissing }) => !mayBeMissing);
  if (!before) return [...parentUse(user), ...uses];
  const earlier = uses.length ? usesBy(states.before, { kind, object: before } as Entry) : [];
  const known = new Set(earlier.map((use) => nameOf(use.kind, use.key)));
  return uses.filter((use) => !known.has(nameOf(use.kind, use.key)));
}

/** The server overlooks a `parent` that is one member's own, or that stands in a project with networks of its own. */
const isOverlooked = (state: State, { mayBeMissing = false, at, kind, user }: Use) =>
  mayBeMissing &&
  (at[0] === "member_config" ||
    owningProject(state, kind, (user.object as AnyObject).project ?? "default") !== "default");

/** Refuses to delete or rename what is in use. It gives a warning for the users that the server overlooks. */
export function checkRemoval({ kind, before, after }: Edit, state: State, isExcused: UseFilter): string | undefined {
  if (!before || state.get(kind, before)) return undefined;
  const what = `${definitionOf(kind).noun} ${before.name}`;
  const passes = (use: Use) => isExcused(use) || isOverlooked(state, use);
  const uses = usersOf(state, kind, before).filter((use) => !isExcused(use));
  const describe = (some: Use[]) => some.map(({ user }) => describeOwner(user));
  // What a renamed object holds goes with it, and its `used_by` says nothing of the new name.
  const entry = { kind, object: before } as Entry;
  requireUnused(what, after ? describe(uses.filter((use) => !passes(use))) : obstaclesTo(state, entry, passes));
  return uses.length ? `${what} is still named as parent by ${listSome(describe(uses))}` : undefined;
}

export function checkUse(use: Use, state: State): TaskError | string | undefined {
  if (exists(state, use)) return undefined;
  const error = missing(definitionOf(use.kind).noun, use.name, everyObject(state, use.kind), use.at);
  // Older state files hold no zones or sets, and older playbooks make them with commands, which an offline host does not run.
  return state.isOffline && ["network_zone", "address_set"].includes(use.kind)
    ? `${error.message} on this offline host`
    : error;
}
