import { locate } from "../source/index.js";
import type { Location, Problem } from "../support/errors.js";
import { didYouMean, listWords, withoutCollection } from "../support/words.js";
import { checkTemplate, Deferred, Literal, type Source, Template } from "../template/index.js";
import { type Keywords, type KeywordType, UNSUPPORTED_KEYWORDS } from "./keywords.js";
import type { Mapping } from "./model.js";
import { asArray, describeValue, readFlag, readNumber, typedText } from "./values.js";

const isScalar = (value: Source) => typedText(value) !== undefined || value instanceof Deferred;

const TYPES: Record<KeywordType, [expected: string, fits: (value: Source) => boolean]> = {
  text: ["text", isScalar],
  flag: ["true or false", (value) => value instanceof Template || readFlag(value) !== undefined],
  number: ["a number", (value) => value instanceof Template || readNumber(value) !== undefined],
  conditions: ["a condition or a list of them", (value) => asArray<Source>(value).every(isScalar)],
  words: ["text or a list of texts", (value) => asArray<Source>(value).flat().every(isScalar)],
  mapping: ["a mapping", (value) => value instanceof Map],
  list: ["a list", Array.isArray],
  tasks: ["a list of tasks, each starting with a dash", Array.isArray],
  any: ["", () => true],
};

/** Syntax errors in every template of a value. Aliases share their values, so each is visited once. */
export function templateProblems(source: Source | undefined, seen = new Set<unknown>()): Problem[] {
  if (typeof source !== "object" || source === null || seen.has(source)) return [];
  seen.add(source);
  if (source instanceof Template) return checkTemplate(source);
  const parts: Source[] = source instanceof Map ? [...source.values()] : Array.isArray(source) ? source : [];
  return parts.flatMap((part) => templateProblems(part, seen));
}

/** The keywords of one play, block or task. What is invalid is reported and reads as absent. */
export class Fields {
  readonly location: Location;
  /** The keys that are no keyword: for a task, its module. */
  readonly others: string[] = [];
  readonly #values = new Map<string, Source>();

  constructor(
    readonly mapping: Mapping,
    private readonly keywords: Keywords,
    fallback: Location,
    readonly problems: Problem[],
  ) {
    this.location = locate(mapping) ?? fallback;
    for (const [key, value] of mapping) {
      const name = String(key);
      if (!Object.hasOwn(keywords, name)) this.others.push(name);
      else if (value !== null && this.#isValid(name, value)) this.#values.set(name, value);
    }
  }

  get(name: string): Source | undefined {
    return this.#values.get(name);
  }

  text(name: string): string | undefined {
    return typedText(this.get(name));
  }

  mappings(name: string): Mapping[] {
    const value = this.get(name);
    return value instanceof Map ? [value] : [];
  }

  words(name: string): string[] {
    return asArray<Source>(this.get(name))
      .flat()
      .flatMap((word) => typedText(word) ?? []);
  }

  conditions(name: string): Source[] | undefined {
    const value = this.get(name);
    if (value === undefined) return undefined;
    return asArray<Source>(value).map((condition, index) => {
      if (condition instanceof Literal || (typeof condition !== "string" && !(condition instanceof Template))) {
        return condition;
      }
      const location = (Array.isArray(value) ? locate(value, index) : undefined) ?? this.at(name);
      const expression = Template.expression(typedText(condition) ?? "", location);
      this.problems.push(...checkTemplate(expression));
      return expression;
    });
  }

  at(name: string, part: "key" | "value" = "value"): Location {
    return locate(this.mapping, name, part) ?? this.location;
  }

  report(name: string, message: string, fix?: string, part: "key" | "value" = "value"): void {
    this.problems.push({ message, fix, location: this.at(name, part) });
  }

  /** Reports the keys that are no keyword of `what`, apart from those that the caller knows. */
  refuse(what: string, known: string[] = []): void {
    for (const name of this.others) if (!known.includes(name)) this.refuseKey(what, name);
  }

  refuseKey(what: string, name: string): void {
    const unsupported = UNSUPPORTED_KEYWORDS.get(name);
    const message = unsupported ? `"${name}" is not supported` : `${what} has no keyword "${name}"`;
    const fix = unsupported ?? didYouMean(name, Object.keys(this.keywords)) ?? "Remove it, or check its indentation.";
    this.report(name, message, fix, "key");
  }

  #isValid(name: string, value: Source): boolean {
    const { type = "any", options } = this.keywords[name] ?? {};
    const [expected, fits] = TYPES[type];
    const text = String(value instanceof Literal ? value.value : typedText(value));
    if (!fits(value)) {
      const fix = type === "conditions" && 'A condition that holds ": " needs quotes around all of it.';
      this.report(name, `${name} must be ${expected}, not ${describeValue(value)}`, fix || `Write ${expected} here.`);
    } else if (options && !options.includes(withoutCollection(text))) {
      this.report(name, `${name}: ${text} is not supported`, `Use ${listWords(options, "or")}.`);
    } else {
      if (!["tasks", "conditions", "list"].includes(type)) this.problems.push(...templateProblems(value));
      return true;
    }
    return false;
  }
}
