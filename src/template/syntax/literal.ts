import { negate } from "../python/arithmetic.js";
import { toKey } from "../python/containers.js";
import { fail, TemplateError } from "../errors.js";
import { tuple, type Value } from "../values.js";
import { ExpressionParser } from "./expressions.js";
import { tokenize } from "./lexer.js";
import type { Expression } from "./tree.js";

function constantOf(node: Expression): Value {
  // Python spells True, False and None with a capital; JSON's spelling stays text.
  if (node.kind === "constant" && !/^[a-z]/.test(node.text ?? "")) return node.value;
  if (node.kind === "negative") return negate(constantOf(node.of));
  if (node.kind === "list") return node.items.map(constantOf);
  if (node.kind === "tuple") return tuple(node.items.map(constantOf));
  if (node.kind === "dict") return new Map(node.pairs.map(([key, item]) => [toKey(constantOf(key)), constantOf(item)]));
  return fail("not a literal");
}

/** The value that the text spells as a Python literal, if it is one. Nothing in it is evaluated. */
export function parseLiteral(text: string): Value | undefined {
  try {
    const parser = new ExpressionParser(tokenize(text), 0, { decodeEscapes: true, uses: [] });
    return constantOf(parser.whole(() => parser.expression()));
  } catch (error) {
    if (error instanceof TemplateError) return undefined;
    throw error;
  }
}
