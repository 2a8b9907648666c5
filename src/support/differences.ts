import { isObject, type Json, sameJson } from "./json.js";

export interface Difference {
  path: string[];
  before?: Json;
  after?: Json;
}

export function ownValue(parent: Json | undefined, key: string): Json | undefined {
  return isObject(parent) && Object.hasOwn(parent, key) ? parent[key] : undefined;
}

/** A device comes and goes whole, whereas config is a set of keys that exists even when empty. */
export const isWholeDevice = ({ path, before, after }: Difference) =>
  path[0] === "devices" && path.length === 2 && !(before && after);

const keysOf = (value: Json | undefined) => (isObject(value) ? Object.keys(value) : []);

/** Where two values differ, down to their leaves. Lists are leaves, and so is whatever `isWhole` says. */
export function differences(
  before: Json | undefined,
  after: Json | undefined,
  isWhole: (difference: Difference) => boolean = () => false,
  path: string[] = [],
): Difference[] {
  if (sameJson(before, after)) return [];
  const here = { path, before, after };
  if (!(isObject(before) || isObject(after)) || isWhole(here)) return [here];
  const found: Difference[] = [];
  for (const key of new Set([...keysOf(before), ...keysOf(after)]))
    for (const part of differences(ownValue(before, key), ownValue(after, key), isWhole, [...path, key]))
      found.push(part);
  return found;
}
