/** The value of an expression. */
import type { Arguments } from "./callable.js";
import { fail } from "./errors.js";
import type { Frame } from "./frame.js";
import { applyFilter, applyTest, blaming, functionNamed } from "./names.js";
import { calculate, concatenate, negate } from "./python/arithmetic.js";
import { COMPARISONS } from "./python/compare.js";
import { asDict, deepCopy, getItem, iterate, lengthOf, slice, toKey } from "./python/containers.js";
import { asInteger } from "./python/numbers.js";
import { callMethod } from "./python/methods.js";
import { str } from "./python/text.js";
import { truthy } from "./python/types.js";
import { followed, NO_ARGUMENTS } from "./secrecy/flow.js";
import { inHand, note, secrecyAt, secretsInHand } from "./secrecy/trace.js";
import { capture } from "./statements.js";
import { parseLiteral } from "./syntax/literal.js";
import type { ArgumentList, Expression } from "./syntax/tree.js";
import { defined, LazyMap, tuple, Undefined, type Value } from "./values.js";

type Node<Kind> = Expression & { kind: Kind };

/** What an inline `if` without `else` gives. It is undefined, yet prints as nothing. */
export const NOTHING = Undefined.named("else", "an inline if has no else, and its condition is false");

function printed(value: Value): string {
  return value === NOTHING ? "" : str(value);
}

/** Like `iterate`; the characters of a secret are secret. */
export function itemsIn(value: Value): Value[] {
  return followed("list", value, NO_ARGUMENTS, iterate) as Value[];
}

function operation(name: string, first: Value, others: Value[], operate: (first: Value, others: Value[]) => Value) {
  // A lazy dict may hand over a secret while it is printed.
  if (!secretsInHand() && typeof first !== "object" && others.every((other) => typeof other !== "object"))
    return operate(first, others);
  const args = { ...NO_ARGUMENTS, positional: others };
  return followed(name, first, args, (subject, { positional }) => operate(subject, positional));
}

export function computeArguments(list: ArgumentList, frame: Frame): Arguments {
  let positional = list.positional.map((item) => compute(item, frame));
  if (list.spread) positional = positional.concat(itemsIn(compute(list.spread, frame)));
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

/** A variable or a part of one. Only the part is taken in hand, not the secrets that stand beside it. */
function reach(node: Expression, frame: Frame): Value {
  if (node.kind === "name") return frame.get(node.name);
  if (node.kind !== "item") return compute(node, frame);
  const container = reach(node.of, frame);
  const key = compute(node.key, frame);
  const item = getItem(container, key, () => pathOf(node.of));
  if (typeof container === "string") return operation("character", inHand(container), [], () => item);
  if (item instanceof Undefined || container instanceof LazyMap) return item;
  if (container instanceof Map) return note(item, secrecyAt(container, toKey(key)));
  const index = Array.isArray(container) && typeof key !== "string" ? asInteger(key) : undefined;
  if (index === undefined) inHand(container);
  return index === undefined ? item : note(item, secrecyAt(container, index < 0 ? lengthOf(container) + index : index));
}

function binary({ operator, left, right }: Node<"binary">, frame: Frame): Value {
  const first = compute(left, frame);
  if (operator === "and") return truthy(first) ? compute(right, frame) : first;
  if (operator === "or") return first !== NOTHING && truthy(first) ? first : compute(right, frame);
  const second = compute(right, frame);
  return operation(operator, first, [second], (a, [b = null]) =>
    operator === "~" ? concatenate(printed(a), printed(b)) : calculate(operator, a, b),
  );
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
    if (name !== "cycle") return followed(name, subject, values, (own, given) => callMethod(own, name, given));
    return getItem(values.positional, asInteger(getItem(subject, "index0")) % values.positional.length || 0);
  });
}

function call({ name, args }: Node<"function">, frame: Frame): Value {
  const run = functionNamed(name);
  const values = computeArguments(args, frame);
  const result = inHand(blaming(`${name}()`, () => run(frame.run.scope, values)));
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
    case "item":
      return inHand(reach(node, frame));
    case "list":
      return node.items.map((item) => compute(item, frame));
    case "tuple":
      return tuple(node.items.map((item) => compute(item, frame)));
    case "dict":
      return new Map(node.pairs.map(([key, item]) => [toKey(compute(key, frame)), compute(item, frame)]));
    case "slice":
      return operation(
        "slice",
        compute(node.of, frame),
        node.bounds.map((bound) => (bound ? compute(bound, frame) : null)),
        slice,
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
      return operation("-", compute(node.of, frame), [], negate);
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
      return operation("literal", compute(node.of, frame), [], embedded);
    case "interpolation":
      return capture(node.body, frame);
  }
}
