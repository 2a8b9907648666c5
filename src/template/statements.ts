/** Runs a template's statements. */
import { allowText, joinText, spend, STEPS_A_PIECE } from "./budget.js";
import { entryOf } from "./callable.js";
import { compute, computeArguments, itemsIn, NOTHING } from "./compute.js";
import { fail, TemplateError } from "./errors.js";
import type { Frame } from "./frame.js";
import { applyFilter } from "./names.js";
import { str } from "./python/text.js";
import { truthy } from "./python/types.js";
import { composed, shownCopy } from "./secrecy/flow.js";
import { noteComputed, noteCount, secretsInHand } from "./secrecy/trace.js";
import { LEFT_TO_SERVER, markServerTag, SERVER_VARIABLE } from "./server-tags.js";
import type { Statement, AssignmentTarget } from "./syntax/tree.js";
import { defined, LazyMap, Namespace, type Value } from "./values.js";

type Node<Kind> = Statement & { kind: Kind };

const STEPS_A_TURN = 10;

/** What a template printed: its own text, and the values of its tags. */
export class Output {
  readonly parts: { value: Value; isOwnText: boolean }[] = [];
  #length = 0;

  add(value: Value, isOwnText = false): void {
    if (typeof value === "string") allowText((this.#length += value.length), value.length);
    spend(STEPS_A_PIECE);
    this.parts.push({ value, isOwnText });
  }

  text(): string {
    const notesBefore = noteCount();
    const text = joinText(this.parts, "", ({ value }) => str(value));
    // A lazy dict has handed over a secret while it was printed.
    const [read] = noteCount() === notesBefore ? [] : (secretsInHand()?.values() ?? []);
    if (read) noteComputed(text, read.pieces[0] ?? {});
    return composed(
      text,
      () => this.parts.flatMap(({ value, isOwnText }) => (isOwnText ? [] : [value])),
      () => this.parts.map(({ value, isOwnText }) => str(isOwnText ? value : shownCopy(value))).join(""),
    );
  }
}

function assign(target: AssignmentTarget, value: Value, frame: Frame): void {
  if (typeof target === "string") return frame.set(target, value);
  if (Array.isArray(target)) {
    const items = itemsIn(value);
    if (items.length !== target.length) {
      fail(
        `${items.length} values cannot be unpacked into ${target.length} names`,
        "To loop over a dict, use .items().",
      );
    }
    return target.forEach((part, i) => assign(part, items[i] ?? null, frame));
  }
  const namespace = frame.get(target.namespace);
  if (!(namespace instanceof Namespace && namespace.isOpen)) {
    fail(`"${target.namespace}" is not a namespace`, `Start with {% set ${target.namespace} = namespace() %}.`);
  }
  namespace.set(target.attribute, value);
}

/** Where a loop stands, as both Jinja's `loop` and `ansible_loop` tell it. */
export const LOOP_POSITION: Record<string, <Item>(items: Item[], i: number) => Item | Value | undefined> = {
  index: (_, i) => i + 1,
  index0: (_, i) => i,
  revindex: (items, i) => items.length - i,
  revindex0: (items, i) => items.length - i - 1,
  first: (_, i) => i === 0,
  last: (items, i) => i === items.length - 1,
  length: (items) => items.length,
  previtem: (items, i) => items[i - 1],
  nextitem: (items, i) => items[i + 1],
};

const LOOP_FIELDS: typeof LOOP_POSITION = { ...LOOP_POSITION, depth: () => 1, depth0: () => 0 };
const loopFields = () => Object.keys(LOOP_FIELDS);

function runFor({ target, items, only, body, otherwise }: Node<"for">, frame: Frame, output: Output): void {
  const frameFor = (item: Value) => {
    spend(STEPS_A_TURN);
    const inner = frame.inner();
    assign(target, item, inner);
    return inner;
  };
  const chosen = itemsIn(compute(items, frame)).filter((item) => !only || truthy(compute(only, frameFor(item))));
  if (chosen.length === 0) execute(otherwise, frame.inner(), output);
  chosen.forEach((item, i) => {
    const inner = frameFor(item);
    inner.set("loop", new LazyMap(loopFields, (field) => entryOf(LOOP_FIELDS, field)?.(chosen, i)));
    execute(body, inner, output);
  });
}

function runCapture({ target, filters, body }: Node<"capture">, frame: Frame, output: Output): void {
  let value: Value = capture(body, frame.inner());
  for (const { name, args } of filters) value = applyFilter(name, value, computeArguments(args, frame));
  if (target) assign(target, value, frame);
  else output.add(defined(value));
}

/** Outside a pattern, a tag that works as Jinja is the user's. Any other is kept for the server. */
function runServerTag({ typed, body }: Node<"server">, frame: Frame, output: Output): void {
  const source = frame.run.scope.sourceOf(SERVER_VARIABLE);
  const printedBefore = output.parts.length;
  try {
    if (body && source !== LEFT_TO_SERVER) return execute(body, frame, output);
  } catch (error) {
    if (source !== undefined || !(error instanceof TemplateError)) throw error;
    output.parts.length = printedBefore;
  }
  output.add(markServerTag(typed));
}

function run(statement: Statement, frame: Frame, output: Output): void {
  switch (statement.kind) {
    case "text":
      return output.add(statement.text, true);
    case "output": {
      const value = compute(statement.value, frame);
      return output.add(value === NOTHING ? "" : defined(value));
    }
    case "if":
      return execute(truthy(compute(statement.condition, frame)) ? statement.body : statement.otherwise, frame, output);
    case "for":
      return runFor(statement, frame, output);
    case "set":
      return assign(statement.target, compute(statement.value, frame), frame);
    case "capture":
      return runCapture(statement, frame, output);
    case "with": {
      const inner = frame.inner();
      for (const [target, value] of statement.bindings) assign(target, compute(value, frame), inner);
      return execute(statement.body, inner, output);
    }
    case "server":
      return runServerTag(statement, frame, output);
  }
}

export function execute(body: Statement[], frame: Frame, output: Output): void {
  for (const statement of body) {
    if (statement.kind !== "text") frame.run.tag = statement.tag;
    run(statement, frame, output);
  }
}

/** What the statements print, as text. */
export function capture(body: Statement[], frame: Frame): string {
  const output = new Output();
  execute(body, frame, output);
  return output.text();
}
