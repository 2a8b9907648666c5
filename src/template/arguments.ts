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
import { patternScope } from "./resolve.js";
import type { Scope } from "./scope.js";
import { SERVER_VARIABLE, unmarkServerTags } from "./server-tags.js";
import { Deferred, type Source, Template } from "./template.js";
import { type Key, LazyMap, Literal, OMIT, type Value } from "./values.js";

export interface ArgumentOptions {
  /** The schema wants text here, so a number or boolean arrives as text: as it was typed, if it is a literal. */
  wantsText(path: Path): boolean;
  /** This is a snapshot pattern, so the server's tags pass through. Anywhere else they are an error. */
  isPattern(path: Path): boolean;
  /** Told of each part that fails. That part is left out, and a list keeps a hole for it. */
  onError?(path: Path, error: unknown): void;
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
  constructor(
    private readonly scope: Scope,
    private readonly options: ArgumentOptions,
  ) {}

  /** `origin` is the template whose result holds this part. */
  part(source: Source, path: Path, origin?: Template): Rendered {
    try {
      return this.#convert(source, path, origin);
    } catch (error) {
      if (!this.options.onError) throw error;
      this.options.onError(path, error);
      return undefined;
    }
  }

  #convert(source: Source, path: Path, origin?: Template): Rendered {
    if (source === OMIT) return OMITTED;
    if (source instanceof Template) return this.#template(source, path);
    if (source instanceof Deferred) return this.#convert(source.compute(), path, origin);
    if (source instanceof LazyMap) return this.#convert(asDict(source), path, origin);
    if (typeof source === "string") return this.#text(source, path, origin);
    if (!Array.isArray(source) && !(source instanceof Map)) {
      return numberOf(source) !== undefined && this.options.wantsText(path) ? asTyped(source) : toJson(source);
    }
    const spelling = spellingOf(source);
    if (spelling !== undefined && this.options.wantsText(path)) return this.#text(spelling, path, origin);
    return Array.isArray(source) ? this.#list(source, path, origin) : this.#mapping(source, path, origin);
  }

  #template(template: Template, path: Path): Rendered {
    const value = render(template, this.options.isPattern(path) ? patternScope(this.scope) : this.scope);
    // Blocks that print nothing give null, which is no text.
    if (value === null && template.text.startsWith("{%") && this.options.wantsText(path)) return "";
    return this.#convert(value, path, template);
  }

  #text(text: string, path: Path, origin?: Template): string {
    const typed = unmarkServerTags(text);
    if (typed !== text && !this.options.isPattern(path)) throw strayServerTag(origin);
    return typed;
  }

  #list(items: Source[], path: Path, origin?: Template): Json {
    return items.map((item, i) => this.part(item, [...path, i], origin)).filter((item) => item !== OMITTED) as Json[];
  }

  #mapping(mapping: Map<Key, Source>, path: Path, origin?: Template): Json {
    const entries: [string, Json][] = [];
    for (const [key, item] of mapping) {
      const json = this.part(item, [...path, String(key)], origin);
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
