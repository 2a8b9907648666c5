/** A module's arguments, from the playbook's sources to plain JSON. */
import type { Json, Path } from "../support/json.js";
import { TemplateError } from "./errors.js";
import { toJson } from "./json.js";
import { locateTag } from "./program.js";
import { asDict } from "./python/containers.js";
import { booleanOf } from "./python/types.js";
import { numberOf } from "./python/numbers.js";
import { str } from "./python/text.js";
import { render, spellingOf } from "./render.js";
import { patternScope, rearranged } from "./resolve.js";
import type { Scope } from "./scope.js";
import { type Secrecy, secrecyAt, traced } from "./secrecy/trace.js";
import { SERVER_VARIABLE, unmarkServerTags } from "./server-tags.js";
import { Deferred, type Source, Template } from "./template.js";
import { type Key, LazyMap, Literal, OMIT, type Value } from "./values.js";

export interface SecretArgument extends Secrecy {
  /** Its place in the result. */
  at: Path;
  text: string;
  /** The secret is the last key of that place, and not its value. */
  isKey?: true;
}

export interface ArgumentOptions {
  /** The schema wants text here, so a number or boolean arrives as text: as it was typed, if it is a literal. */
  wantsText(path: Path): boolean;
  /** This is a snapshot pattern, so the server's tags pass through. Anywhere else they are an error. */
  isPattern(path: Path): boolean;
  /** Told of each part that fails. That part is left out, and a list keeps a hole for it. */
  onError?(path: Path, error: unknown): void;
  onSecret?(secret: SecretArgument): void;
}

function asTyped(value: Value): string {
  if (value instanceof Literal) return value.text;
  return String(booleanOf(value) ?? str(value));
}

function strayServerTag(origin?: Template): TemplateError {
  const error = new TemplateError(`the variable "${SERVER_VARIABLE}" is undefined`, {
    fix: "Only the server knows it, and only in snapshots.pattern. To keep the tag as text, mark the value !unsafe.",
    location: origin && locateTag(origin, origin.text.lastIndexOf("{{", origin.text.indexOf(SERVER_VARIABLE))),
  });
  return Object.assign(error, { undefinedName: SERVER_VARIABLE });
}

const OMITTED = Symbol("omitted");
/** `undefined` is a part that failed. */
type Rendered = Json | typeof OMITTED | undefined;

class ArgumentRenderer {
  /** The place in the result, which is not that in the source once a list has dropped an item. */
  readonly #at: (string | number)[] = [];

  constructor(
    private readonly scope: Scope,
    private readonly options: ArgumentOptions,
  ) {}

  /** `origin` is the template whose result holds this part. */
  part(source: Source, path: Path, origin?: Template, secrecy?: Secrecy): Rendered {
    try {
      return this.#told(this.#convert(source, path, origin), secrecy);
    } catch (error) {
      if (!this.options.onError) throw error;
      this.options.onError(path, error);
      return undefined;
    }
  }

  #partAt(place: string | number, ...what: Parameters<ArgumentRenderer["part"]>): Rendered {
    this.#at.push(place);
    try {
      return this.part(...what);
    } finally {
      this.#at.pop();
    }
  }

  #told(json: Rendered, secrecy?: Secrecy): Rendered {
    if (secrecy && (typeof json === "string" || typeof json === "number")) this.#tell(this.#at, String(json), secrecy);
    return json;
  }

  #tell(at: Path, text: string, { shown, pieces }: Secrecy, more?: { isKey: true }): void {
    this.options.onSecret?.({ at: [...at], text, shown: unmarkServerTags(shown), pieces, ...more });
  }

  #convert(source: Source, path: Path, origin?: Template): Rendered {
    if (source === OMIT) return OMITTED;
    if (source instanceof Template) return this.#template(source, path);
    if (source instanceof Deferred) {
      const [value, secrecy] = traced(this.scope.tracker, source.compute);
      return this.#told(this.#convert(value, path, origin), secrecy);
    }
    if (source instanceof LazyMap) return this.#convert(rearranged(source, this.scope, asDict), path, origin);
    if (typeof source === "string") return this.#text(source, path, origin);
    if (!Array.isArray(source) && !(source instanceof Map)) {
      return numberOf(source) !== undefined && this.options.wantsText(path) ? asTyped(source) : toJson(source);
    }
    const spelling = spellingOf(source);
    if (spelling !== undefined && this.options.wantsText(path)) {
      return this.#told(this.#text(spelling.text, path, origin), spelling.secrecy);
    }
    return Array.isArray(source) ? this.#list(source, path, origin) : this.#mapping(source, path, origin);
  }

  #template(template: Template, path: Path): Rendered {
    const scope = this.options.isPattern(path) ? patternScope(this.scope) : this.scope;
    const [value, secrecy] = traced(scope.tracker, () => render(template, scope));
    // Blocks that print nothing give null, which is no text.
    if (value === null && template.text.startsWith("{%") && this.options.wantsText(path)) return "";
    return this.#told(this.#convert(value, path, template), secrecy);
  }

  #text(text: string, path: Path, origin?: Template): string {
    const typed = unmarkServerTags(text);
    if (typed !== text && !this.options.isPattern(path)) throw strayServerTag(origin);
    return typed;
  }

  #list(items: Source[], path: Path, origin?: Template): Json {
    const list: Rendered[] = [];
    for (const [index, item] of items.entries()) {
      const json = this.#partAt(list.length, item, [...path, index], origin, secrecyAt(items, index));
      if (json !== OMITTED) list.push(json);
    }
    return list as Json[];
  }

  #mapping(mapping: Map<Key, Source>, path: Path, origin?: Template): Json {
    const entries: [string, Json][] = [];
    for (const [key, item] of mapping) {
      const json = this.#partAt(String(key), item, [...path, String(key)], origin, secrecyAt(mapping, key));
      const ofKey = secrecyAt(mapping, key, "keys");
      if (ofKey) this.#tell([...this.#at, String(key)], String(key), ofKey, { isKey: true });
      if (json !== undefined && json !== OMITTED) entries.push([String(key), json]);
    }
    return Object.fromEntries(entries);
  }
}

/** Omitted keys and list items are dropped. */
export function renderArguments(source: Source, scope: Scope, options: ArgumentOptions): Json {
  const json = new ArgumentRenderer(scope, options).part(source, []);
  return json === undefined || json === OMITTED ? {} : json;
}
