/** The tasks that declare all the objects of one kind. */
import { definitionOf, type Entry, fieldsWith, type Kind, type Objects, parentFieldsOf } from "../../kinds/index.js";
import { everyObject } from "../../state/lists.js";
import { nameOf, usesBy } from "../../state/references.js";
import type { State } from "../../state/state.js";
import type { JsonObject } from "../../support/json.js";
import { type AnyResource, keysOfObject, type StandardArguments } from "../resource.js";
import { Declarer, type Draft, Expression, type Fields, type Section, tidy } from "./draft.js";

/** The arguments of an object's task. */
function argumentsFor(kind: Kind, object: JsonObject, config: Fields): Fields {
  const pick = (fields: readonly string[]) =>
    Object.fromEntries(fields.map((field) => [field, object[field] as Draft]));
  const parents = parentFieldsOf(kind);
  const fixed = fieldsWith(kind, "fixed");
  return tidy({
    ...pick([...parents, "name", ...(parents.length ? [] : fixed), "project"]),
    target: definitionOf(kind).perMember && object.location,
    ...pick([...fixed, ...fieldsWith(kind, "editable")]),
    ...config,
  });
}

/** Each object stands after those of its kind that it names. The rest name each other in a circle, which one loop can create. */
export function sectionOf(resource: AnyResource, state: State, declarer: Declarer): Section {
  const { kind } = resource;
  const standard: StandardArguments<Kind> = (object, gained) => {
    const { keys } = keysOfObject(resource, object, state);
    const config = "config" in object ? declarer.configFields(kind, keys, object, gained) : {};
    if (!resource.schema.properties?.allow_unknown_keys) delete config.allow_unknown_keys;
    return argumentsFor(kind, object, config);
  };
  const argumentsOf = (object: Objects[Kind]) =>
    resource.exportArguments ? resource.exportArguments(object, standard, state, declarer) : standard(object);
  const namedBy = (object: Objects[Kind]) =>
    usesBy(state, { kind, object } as Entry, [kind])
      .map(({ key }) => nameOf(kind, key))
      .filter((name) => name !== nameOf(kind, object));
  const taskOf = ({ when, ...fields }: Fields) => ({ [kind]: fields, when });
  const tasks: Fields[] = [];
  let waiting = everyObject(state, kind);
  for (let ready: Set<Objects[Kind]> | undefined; ready?.size !== 0;) {
    const names = new Set(waiting.map((object) => nameOf(kind, object)));
    ready = new Set(waiting.filter((object) => !namedBy(object).some((name) => names.has(name))));
    tasks.push(...[...ready].map(argumentsOf).flatMap((fields) => (fields ? [taskOf(fields)] : [])));
    waiting = waiting.filter((object) => !ready?.has(object));
  }
  if (waiting.length) tasks.push({ [kind]: new Expression("{{ item }}"), loop: waiting.map(argumentsOf) });
  const { noun } = definitionOf(kind);
  return { title: `${noun.charAt(0).toUpperCase()}${noun.slice(1)}s`, tasks };
}
