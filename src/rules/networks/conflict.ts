/** What the rules about networks have in common. */
import type { Key, Kind, Network, Project } from "../../kinds/index.js";
import { type Edit, entryOf, idOfEntry, isOfKind } from "../../state/change.js";
import { deltasOf, valueAt } from "../../state/delta.js";
import { describeOwner } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { describeProblem, TaskError } from "../../support/errors.js";
import { defineRule, type Rule, type Setting, type Violation } from "../rule.js";

/** Settings that are at odds, in words that serve whichever of them has changed. */
export interface Conflict extends Violation {
  message: string;
  fix: string;
  settings: Setting[];
}

export function conflict(settings: Setting[], message: string, fix: string): Conflict {
  return { id: message, message, fix, settings };
}

export const keysOf = (object: Network, ...keys: string[]): Setting[] =>
  keys.map((key) => ({ kind: "network", object, at: ["config", key] }));

export const keysOfProject = (object: Project, ...keys: string[]): Setting[] =>
  keys.map((key) => ({ kind: "project", object, at: ["config", key] }));

export const describeNetwork = (object: Network) => describeOwner({ kind: "network", object });

/** The refusal stands at the first of the settings that the edit changes. */
export function refuse([{ message, fix, settings }]: [Conflict, ...Conflict[]], edit: Edit): TaskError {
  const paths = settings.flatMap((one) => (idOfEntry(one) === idOfEntry(entryOf(edit)) ? [one.at] : []));
  const isChanged = (at: Setting["at"]) => valueAt(edit.before, at.map(String)) !== valueAt(edit.after, at.map(String));
  return new TaskError(message, { fix, at: paths.find(isChanged) ?? paths[0] ?? ["name"] });
}

export const warn = (conflicts: Conflict[]) =>
  conflicts.slice(0, 3).map(describeProblem).join(" Also, ") +
  (conflicts.length > 3 ? ` There are ${conflicts.length - 3} more like these.` : "");

/** Whether the edit sets or unsets such a key of `config`, on any member. */
export function touches(edit: Edit, keys: RegExp): boolean {
  return deltasOf(edit).some(({ path }) => /config$/.test(path[0] ?? "") && keys.test(path.at(-1) ?? ""));
}

/** The network that an edit leaves, as a scope, if it is of that type and one of the keys changes. */
export function editedNetwork(edit: Edit, types: string[], keys: RegExp): Key<"network">[] {
  if (!isOfKind(edit, "network") || !edit.after || !types.includes(edit.after.type)) return [];
  return touches(edit, keys) ? [{ project: edit.after.project, name: edit.after.name }] : [];
}

/** A certificate that is restricted to other projects sees no uplink and no bridge. */
export const seesDefaultProject = ({ server }: State) => server.restricted_to?.includes("default") ?? true;

type Write<K extends Kind> = Edit<K> & { after: object };

/**
 * The server judges the whole of an object at each write, so here an older conflict stands in the way too. It does not
 * on an offline host, whose state file may leave things out.
 */
export function atEachWrite<K extends Kind>(
  reads: K[],
  conflictsOf: (edit: Write<K>, state: State) => Conflict[],
): Rule {
  return defineRule<{ edit: Edit; after: State }, Conflict>({
    reads,
    scopesOf: (edit, { after }) => (edit.after ? [{ edit, after }] : []),
    violationsIn(state, { edit, after }) {
      if (state === after) return conflictsOf(edit as Write<K>, state);
      return state.isOffline && edit.before
        ? conflictsOf({ ...edit, before: null, after: edit.before } as Write<K>, state)
        : [];
    },
    report(conflicts, edit, { after: { server } }) {
      // With no state file, the plan takes an uplink for new that may well have more keys than the playbook gives it.
      const isAboutUplink =
        edit.kind === "project" ||
        conflicts.every(({ settings: [own] }) => String(own?.at[2]).endsWith(".routes.external")) ||
        (isOfKind(edit, "network") &&
          edit.after?.type === "ovn" &&
          conflicts.every(({ settings }) => settings.some(({ object }) => object !== edit.after)));
      return server.flavour === "offline" && isAboutUplink ? warn(conflicts) : refuse(conflicts, edit);
    },
  });
}
