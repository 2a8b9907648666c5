/** Parsing a template once, and telling where its faults are. */
import type { Location, Problem } from "../support/errors.js";
import { getOrCreate } from "../support/maps.js";
import { TemplateError } from "./errors.js";
import { problemOfUse } from "./names.js";
import { changesItsSubject } from "./python/methods.js";
import { TemplateSyntaxError } from "./syntax/lexer.js";
import { parseBareExpression, parseTemplate } from "./syntax/statements.js";
import type { Program } from "./syntax/tree.js";
import type { Template } from "./template.js";

export interface Compiled extends Program {
  /** It calls a method such as `append`, so it must work on copies of its variables. */
  mutates: boolean;
}

const programs = new WeakMap<Template, Compiled>();

export function compile(template: Template): Compiled {
  return getOrCreate(programs, template, () => {
    const { text } = template;
    const isBare = template.isExpression && !/^\s*\{%/.test(text);
    const program = isBare ? parseBareExpression(text) : parseTemplate(text.replace(/\n$/, ""));
    const mutates = program.uses.some(({ kind, name }) => kind === "method" && changesItsSubject(name));
    return { ...program, mutates };
  });
}

const openers = (text: string) => Array.from(text.matchAll(/\{[{%#]/g), ({ index }) => index);

/** Quoting and folding move a tag, but the n-th tag of the text is still the n-th tag in the file. */
export function locateTag({ text, typed, location, isExpression }: Template, tag: number): Location | undefined {
  const offset = typed === undefined || isExpression ? undefined : openers(typed)[openers(text).indexOf(tag)];
  if (!location || typed === undefined || offset === undefined) return location;
  const lines = typed.slice(0, offset).split("\n");
  const column = (lines.at(-1)?.length ?? 0) + (lines.length > 1 ? 1 : location.column);
  return { file: location.file, line: location.line + lines.length - 1, column };
}

/** The error with its place, if it is the engine's own. */
export function located(error: unknown, template: Template, tag: number): unknown {
  // JavaScript's own bounds: the stack, the length of a text, a code point.
  const fault =
    error instanceof RangeError
      ? new TemplateError("the template goes beyond a limit of size or nesting", { fix: "Make it simpler." })
      : error;
  if (fault instanceof TemplateError) {
    fault.location ??= locateTag(template, fault instanceof TemplateSyntaxError ? fault.tag : tag);
  }
  return fault;
}

/** Syntax errors and unsupported filters, tests, lookups and tags, found without evaluating. */
export function checkTemplate(template: Template): Problem[] {
  if (template.text.trim() === "") return [];
  try {
    return compile(template).uses.flatMap((use) => {
      const problem = use.unchecked ? undefined : problemOfUse(use);
      return problem ? [{ ...problem, location: locateTag(template, use.tag) }] : [];
    });
  } catch (error) {
    const fault = located(error, template, 0);
    if (!(fault instanceof TemplateError)) throw fault;
    return [{ message: fault.message, fix: fault.fix, location: fault.location }];
  }
}
