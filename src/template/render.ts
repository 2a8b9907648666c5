/** The value of a template. */
import { budgeted } from "./budget.js";
import { Frame, type Evaluation } from "./frame.js";
import { compile, located } from "./program.js";
import { isChecked, checkResult } from "./resolve.js";
import type { Scope } from "./scope.js";
import { madeFrom, textsIn } from "./secrecy/flow.js";
import { markBuilt, note, noteComputed, type Secrecy, secrecyOf, within } from "./secrecy/trace.js";
import { execute, Output } from "./statements.js";
import { parseLiteral } from "./syntax/literal.js";
import type { Statement } from "./syntax/tree.js";
import type { Template } from "./template.js";
import type { Value } from "./values.js";

interface Spelling {
  text: string;
  secrecy?: Secrecy;
}

const spellings = new WeakMap<object, Spelling>();

/** The text from which a template's list or dict was read, if it was written out as `[...]` or `{...}`. */
export function spellingOf(value: object): Spelling | undefined {
  return spellings.get(value);
}

/**
 * Ansible reads any result that looks like a Python literal as one, which turns the text "1.10" into 1.1. Here only
 * what the template spells itself is read: a list or dict that it opens, or a whole True, False or integer.
 */
function readLiteral(text: string, parts: Output["parts"]): Value | undefined {
  const first = parts.find(({ value }) => typeof value !== "string" || value.trim() !== "");
  if (/^(\s*\n)?[[{]/.test(text) && (first?.isOwnText || typeof first?.value === "object")) {
    const value = parseLiteral(text);
    if (typeof value === "object" && value !== null) spellings.set(value, { text, secrecy: secrecyOf(text) });
    if (value !== undefined) madeFrom(value, [text]);
    return value;
  }
  const isScalar = parts.every(({ isOwnText }) => isOwnText) && /^(True|False|0|-?[1-9]\d{0,14})\s*$/.test(text);
  return isScalar ? parseLiteral(text) : undefined;
}

const trailingNewlines = (text: string) => text.length - text.replace(/(?<!\n)\n+$/, "").length;

/** Like Ansible, gives text at least as many newlines at its end as its template has. */
function keepNewlines(text: string, template: Template): string {
  if (template.isExpression || !template.text.endsWith("\n")) return text;
  const newlines = "\n".repeat(Math.max(trailingNewlines(template.text) - trailingNewlines(text), 0));
  const secrecy = secrecyOf(text);
  return note(text + newlines, secrecy && { ...secrecy, shown: secrecy.shown + newlines });
}

function resultOf(output: Output, template: Template): Value {
  if (output.parts.length === 0) return null;
  const parts = output.parts.filter(({ value }) => value !== "");
  const [only] = parts;
  if (only && parts.length === 1 && typeof only.value !== "string") return only.value;
  const text = output.text();
  const isComputed = compile(template).body.some(({ kind }) => kind !== "text");
  return (isComputed ? readLiteral(text, parts) : undefined) ?? keepNewlines(text, template);
}

function evaluated(template: Template, body: Statement[], run: Evaluation): Value {
  const output = new Output();
  execute(body, new Frame(run), output);
  const value = resultOf(output, template);
  const { secretOf: variable } = template;
  if (variable !== undefined)
    for (const text of textsIn([value], { withKeys: false })) noteComputed(text, { variable });
  markBuilt(value, isChecked);
  return checkResult(value);
}

export function render(template: Template, scope: Scope): Value {
  const run: Evaluation = { scope, tag: 0 };
  try {
    const { body, mutates } = compile(template);
    if (mutates) run.copies = new Map();
    return budgeted(() => within(scope.tracker, () => evaluated(template, body, run)));
  } catch (error) {
    throw located(error, template, run.tag);
  }
}
