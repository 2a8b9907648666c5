/** The value of an expression. */
import type { Arguments } from "./callable.js";
import { fail } from "./errors.js";
import type { Frame } from "./frame.js";
import { applyFilter, applyTest, blaming, functionNamed } from "./names.js";
import { calculate, concatenate, negate } from "./python/arithmetic.js";
import { COMPARISONS } from "./python/compare.js";
import { asDict, deepCopy, getItem, iterate, slice, toKey } from "./python/containers.js";
import { asInteger } from "./python/numbers.js";
import { callMethod } from "./python/methods.js";
import { str } from "./python/text.js";
import { truthy } from "./python/types.js";
import { capture } from "./statements.js";
import { parseLiteral } from "./syntax/literal.js";
import type { ArgumentList, Expression } from "./syntax/tree.js";
import { defined, tuple, Undefined, type Value } from "./values.js";

type Node<Kind> = Expression & { kind: Kind };

/** What an inline `if` without `else` gives. It is undefined, yet prints as nothing. */
export const NOTHING = Undefined.named("else", "an inline if has no else, and its condition is false");

export function printed(value: Value): string {
  return value === NOTHING ? "" : str(value);
}

export function computeArguments(list: ArgumentList, frame: Frame): Arguments {
  let positional = list.positional.map((item) => compute(item, frame));
  if (list.spread) positional = positional.concat(iterate(compute(list.spread, frame)));
  const named = new Map(list.named.map(([name, item]) => [name, compute(item, frame)]));
  if (list.spreadNamed) for (const [name, item] of asDict(compute(list.spreadNamed, frame))) named.set(str(name), item);
  return { positional, named };
}

/** `a.b.c` as it would be written, for messages. */
function pathOf(node: Expression): string | undefined {
  if (node.kind === "name") return node.name;
  if (node.kind !== "item") return undefined;
  const [owner, { key }] = [pathOf(node.of), node];
  const step = key.kind === "constant" ? `.${str(key.value)}` : `[${pathOf(key) ?? "..."}]`;
  return owner && owner + step;
}

function binary({ operator, left, right }: Node<"binary">, frame: Frame): Value {
  const first = compute(left, frame);
  if (operator === "and") return truthy(first) ? compute(right, frame) : first;
  if (operator === "or") return first !== NOTHING && truthy(first) ? first : compute(right, frame);
  const second = compute(right, frame);
  return operator === "~" ? concatenate(printed(first), printed(second)) : calculate(operator, first, second);
}

function compare({ first, rest }: Node<"comparison">, frame: Frame): boolean {
  let left = compute(first, frame);
  for (const [operator, operand] of rest) {
    const right = compute(operand, frame);
    if (!COMPARISONS[operator](left, right)) return false;
    left = right;
  }
  return true;
}

function method({ of, name, args }: Node<"method">, frame: Frame): Value {
  const subject = defined(compute(of, frame));
  const values = computeArguments(args, frame);
  return blaming(`${name}()`, () => {
    if (name !== "cycle") return callMethod(subject, name, values);
    return getItem(values.positional, asInteger(getItem(subject, "index0")) % values.positional.length || 0);
  });
}

function call({ name, args }: Node<"function">, frame: Frame): Value {
  const run = functionNamed(name);
  const values = computeArguments(args, frame);
  const result = blaming(`${name}()`, () => run(frame.run.scope, values));
  // A lookup may hand out a variable's own list.
  return frame.run.copies && name !== "namespace" && name !== "dict" ? deepCopy(result) : result;
}

/** Ansible would paste the text into the condition and evaluate it. Here text is data: only a literal is read. */
function embedded(value: Value): Value {
  if (typeof value !== "string" || value === "") return value;
  const literal = parseLiteral(value.replace(/^true$/, "True").replace(/^false$/, "False"));
  if (literal !== undefined) return literal;
  const fix = "Write the expression without {{ }}; vars[name] reads a variable by its name.";
  return fail("{{ }} inside an expression gave text, and text is never evaluated", fix);
}

export function compute(node: Expression, frame: Frame): Value {
  switch (node.kind) {
    case "constant":
      return node.value;
    case "name":
      return frame.get(node.name);
    case "list":
      return node.items.map((item) => compute(item, frame));
    case "tuple":
      return tuple(node.items.map((item) => compute(item, frame)));
    case "dict":
      return new Map(node.pairs.map(([key, item]) => [toKey(compute(key, frame)), compute(item, frame)]));
    case "item":
      return getItem(compute(node.of, frame), compute(node.key, frame), () => pathOf(node.of));
    case "slice":
      return slice(
        compute(node.of, frame),
        node.bounds.map((bound) => (bound ? compute(bound, frame) : null)),
      );
    case "function":
      return call(node, frame);
    case "method":
      return method(node, frame);
    case "filter":
      return applyFilter(node.name, compute(node.of, frame), computeArguments(node.args, frame));
    case "test":
      return applyTest(node.name, compute(node.of, frame), computeArguments(node.args, frame));
    case "not":
      return !truthy(compute(node.of, frame));
    case "negative":
      return negate(compute(node.of, frame));
    case "positive":
      return calculate("+", 0, compute(node.of, frame));
    case "binary":
      return binary(node, frame);
    case "comparison":
      return compare(node, frame);
    case "choice":
      if (truthy(compute(node.condition, frame))) return compute(node.yes, frame);
      return node.no ? compute(node.no, frame) : NOTHING;
    case "embedded":
      return embedded(compute(node.of, frame));
    case "interpolation":
      return capture(node.body, frame);
  }
}
