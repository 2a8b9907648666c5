import { isSecretKey } from "../support/secrets.js";
import type { Availability, ServerRelease } from "./server.js";
import { secret, text, type ValueType } from "./values.js";

export type Config = Record<string, string>;

/** True everywhere, or on some servers. */
type Flag = true | ((server: ServerRelease) => boolean);

export interface ConfigKey {
  type: ValueType;
  /** What applies while it is unset. A function is given the object's name. */
  default?: string | ((name: string, server: ServerRelease) => string);
  /** The value as this server wants it written. */
  spell?(value: string, server: ServerRelease): string;
  required?: Flag;
  /** It cannot change once the object exists. */
  fixed?: Flag;
  /** It is used only at creation: a later change is stored and does nothing. */
  creationOnly?: Flag;
  /** What a change does besides; completes "changing KEY …". */
  sideEffect?: string;
  /** An order for the creation, which the server may forget afterwards. It is never drift. */
  transient?: true;
  /** Each member of a cluster has its own value. */
  member?: Flag;
  /** The server sets it when it is unset, and needs it from then on. */
  added?: true;
  /** The server makes up a value at creation, which may be unset later. */
  generated?: true;
  only?: Availability;
  /** Values that only some of the servers with the key take. */
  valuesOnly?: [RegExp, Availability];
  /** The one content type of volume that takes it. */
  content?: "filesystem" | "block";
}

/** A `*` at the end of a name stands for anything, and one in the middle for a word without dots. */
export type ConfigKeys = Readonly<Record<string, ConfigKey>>;

/** Something wrong or risky about one key. */
export interface KeyProblem {
  severity: "error" | "warning";
  key: string;
  message: string;
  fix?: string;
}

export function keyError(key: string, message: string, fix?: string): KeyProblem {
  return { severity: "error", key, message, fix };
}

export function keyWarning(key: string, message: string, fix?: string): KeyProblem {
  return { severity: "warning", key, message, fix };
}

export function holds(flag: Flag | undefined, server: ServerRelease): boolean {
  return flag === true || (flag?.(server) ?? false);
}

export function defaultOf(key: ConfigKey, name: string, server: ServerRelease): string | undefined {
  return typeof key.default === "function" ? key.default(name, server) : key.default;
}

const untyped = (name: string): ConfigKey => ({ type: isSecretKey(name) ? secret : text });

function isOfFamily(name: string, family: string): boolean {
  const [start = "", end = ""] = family.split("*");
  return (
    name.startsWith(start) && (!end || (name.endsWith(end) && /^[^.]+$/.test(name.slice(start.length, -end.length))))
  );
}

export function findKey(keys: ConfigKeys, name: string): ConfigKey | undefined {
  if (Object.hasOwn(keys, name)) return keys[name];
  if (name.startsWith("user.")) return untyped(name);
  const family = Object.keys(keys).find((other) => other.includes("*") && isOfFamily(name, other));
  return family === undefined ? undefined : keys[family];
}

/** As `findKey`; a key that lxplay does not know is plain, changeable text. */
export function keyOrText(keys: ConfigKeys, name: string): ConfigKey {
  return findKey(keys, name) ?? untyped(name);
}

/** Keys that take any text and have no flags. */
export function plain(type: ValueType, ...names: string[]): ConfigKeys {
  return Object.fromEntries(names.map((name) => [name, { type }]));
}

export function availableOnly(only: Availability, keys: ConfigKeys): ConfigKeys {
  return Object.fromEntries(Object.entries(keys).map(([name, key]) => [name, { ...key, only }]));
}
