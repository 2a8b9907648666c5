/** API paths, below `/1.0/`. */
import type { Config } from "./decode.js";
import { definitionOf, type Key, type Kind, type Places } from "./index.js";
import type { KindDefinition } from "./kind.js";

const part = encodeURIComponent;

/** Adds the parameters that have a value. */
export function withQuery(path: string, parameters: Record<string, string | undefined>): string {
  let result = path;
  for (const [name, value] of Object.entries(parameters)) {
    if (value) result += `${result.includes("?") ? "&" : "?"}${name}=${part(value)}`;
  }
  return result;
}

/** A path below an object's id: `below(id, "state")`. */
export function below(id: string, child: string): string {
  return id.replace(/\?|$/, (mark) => `/${child}${mark}`);
}

function collectionOf({ parent, path }: KindDefinition, place: Partial<Config>): string {
  return parent ? `${collectionOf(parent.kind, place)}/${part(place[parent.field] ?? "")}/${path}` : path;
}

function pathTo(definition: KindDefinition, place: Partial<Config>, suffix: string, isOnMember: boolean): string {
  const path = collectionOf(definition, place) + suffix;
  const project = definition.project && place.project !== "default" ? place.project : undefined;
  const target = isOnMember ? place.location : undefined;
  return project || target ? withQuery(path, { project, target }) : path;
}

export function listPath<K extends Kind>(kind: K, place: Places[K]): string {
  const definition = definitionOf(kind);
  return pathTo(definition, place, "", definition.fields.location?.role === "place");
}

/** Where an object is posted to create it. */
export function createPath<K extends Kind>(kind: K, key: Key<K>): string {
  const definition = definitionOf(kind);
  return pathTo(definition, key, "", definition.perMember);
}

/** An object's id, which is its API path: `storage-pools/fast/volumes/custom/db?project=web&target=m1`. */
export function idOf<K extends Kind>(kind: K, key: Key<K>): string {
  const definition = definitionOf(kind);
  const { idField = "name" } = definition;
  if (idField === null) return definition.path;
  return pathTo(definition, key, `/${part((key as Partial<Config>)[idField] ?? "")}`, definition.perMember);
}
