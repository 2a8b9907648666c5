import { didYouMean } from "../support/words.js";
import { TemplateError } from "./errors.js";

export type Key = string | number | boolean | null;
export type Dict = Map<Key, Value>;

/** A whole `number` is Python's int and any other a float; a whole float is a Literal, and a huge int a `bigint`. */
export type Value = Key | bigint | Literal | Value[] | Dict | LazyMap | Omit | Undefined;

/** A scalar that is not text, with its spelling: 0750, 1.10, 1.0, yes. It travels as it is until it is computed with. */
export class Literal {
  constructor(
    readonly value: number | boolean,
    readonly text: string,
    readonly isFloat = false,
  ) {}
}

/** A dict whose values are computed on demand, such as `hostvars`. */
export class LazyMap {
  constructor(
    readonly keys: () => Iterable<string>,
    readonly get: (key: string) => Value | undefined,
  ) {}
}

export class Tuple extends Array<Value> {
  /** The names of the items, in a named tuple. */
  fields?: readonly Value[];

  static override get [Symbol.species](): ArrayConstructor {
    return Array;
  }
}

export function tuple(items: Iterable<Value>): Value[] {
  const result = new Tuple();
  for (const item of items) result.push(item);
  return result;
}

/** What `namespace()` makes: the only thing whose attributes `{% set %}` may assign. */
export class Namespace extends Map<Key, Value> {
  isOpen = true;
}

export class Omit {
  readonly text = "__omit_place_holder__";
}

export const OMIT: Value = new Omit();

/** A missing variable or attribute. It may be passed on, tested and given a default; any other use is an error. */
export class Undefined {
  constructor(readonly explain: () => TemplateError) {}

  /** `near` gives the misspelt word and what it could have been; it is only called if the error is raised. */
  static named(name: string, message: string, near?: () => [string, Iterable<Key>]): Undefined {
    return new Undefined(() => {
      const [word, candidates] = near?.() ?? ["", []];
      const fix = didYouMean(word, Array.from(candidates, String)) ?? "Define it, or add `| default(...)`.";
      return Object.assign(new TemplateError(message, { fix }), { undefinedName: name });
    });
  }
}

export function defined<T extends Value>(value: T): Exclude<T, Undefined> {
  if (value instanceof Undefined) throw value.explain();
  return value as Exclude<T, Undefined>;
}

/** The value without its spelling. A whole float stays boxed, or it would become an int. */
export function unspelled(value: Value): Value {
  return value instanceof Literal && !(value.isFloat && Number.isInteger(value.value)) ? value.value : value;
}

export function isDict(value: Value): value is Dict | LazyMap {
  return value instanceof Map || value instanceof LazyMap;
}
