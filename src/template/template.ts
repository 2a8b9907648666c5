import type { Location } from "../support/errors.js";
import type { Key, LazyMap, Value } from "./values.js";

/** What files hold and what variables are. A plain string is data and is never evaluated. */
export type Source = Value | Template | Deferred | Source[] | Map<Key, Source>;

/** Computed when used. Whatever `compute` throws passes through the engine untouched. */
export class Deferred {
  constructor(readonly compute: () => Source) {}
}

/** Text from a file that holds Jinja. It is parsed on first use. */
export class Template {
  isExpression = false;
  /** If it stands in a vault, the variable that it is part of: whatever it gives is then secret. */
  secretOf?: string;

  /** `typed` is the scalar as it stands in the file at `location`, quotes and indentation included. */
  constructor(
    readonly text: string,
    readonly location?: Location,
    readonly typed?: string,
  ) {}

  /** A bare expression, as in `when:`. */
  static expression(text: string, location?: Location): Template {
    return Object.assign(new Template(text, location), { isExpression: true });
  }
}

export function templateOrText(text: string, location?: Location, typed?: string): string | Template {
  return /\{[{%#]/.test(text) ? new Template(text, location, typed) : text;
}

/** What an expression can read of the scope that it is evaluated in. */
export interface ScopeReader {
  readonly searchPath: readonly string[];
  lookupSpelled(name: string): Value | undefined;
  sourceOf(name: string): Source | undefined;
  names(): Set<Key>;
  asMap(): LazyMap;
}
