/** How secrecy passes from what an operation is given to what it gives. */
import { MASK } from "../../support/secrets.js";
import type { Arguments } from "../callable.js";
import { TemplateError } from "../errors.js";
import { type Key, tuple, Tuple, type Value } from "../values.js";
import type { Piece, Secrecy } from "./trace.js";
import { isContainer, note, noteComputed, noteCount, secrecyOf, secretsInHand, textOf } from "./trace.js";

/** These give a value that they were given, or a measure of one. */
const MAKE_NO_SECRET = new Set(
  `default d mandatory ternary get length count wordcount find rfind index rindex type_debug
   append insert extend remove update setdefault pop dict namespace`.split(/\s+/),
);

/** These make nothing new by themselves, unless the items that they take are the characters of a secret. */
const TAKE_ITEMS = new Set(["map", "extract"]);

/** These copy their texts into a longer one, of which the rest can be shown. */
const COMPOSE = new Set(
  "~ + % join format string trim strip indent quote to_json to_nice_json tojson to_yaml to_nice_yaml".split(" "),
);

/** They would count the characters of a secret. */
const MASKS_IN_A_ROW = /(\*{8}){2,}/g;
/** Each check reads the whole text. */
const MOST_CHECKED = 100;

export const NO_ARGUMENTS: Arguments = { positional: [], named: new Map() };

/** The texts of the values and of all that they hold. */
export function textsIn(values: Value[], { withKeys }: { withKeys: boolean }): Set<string> {
  const texts = new Set<string>();
  const parts = new Set<Value>(values);
  for (const part of parts) {
    const text = textOf(part);
    if (text !== undefined) texts.add(text);
    else if (isContainer(part)) for (const item of part.values()) parts.add(item);
    if (withKeys && part instanceof Map) for (const key of part.keys()) parts.add(key);
  }
  return texts;
}

const piecesOf = (secrecies: Secrecy[]): Piece[] => [...new Set(secrecies.flatMap(({ pieces }) => pieces))];
const secreciesOf = (values: Iterable<unknown>) => [...values].flatMap((value) => secrecyOf(value) ?? []);

/** A copy in which each secret is what may be shown of it. */
export function shownCopy(value: Value): Value {
  if (value instanceof Tuple) return tuple(value.map(shownCopy));
  if (Array.isArray(value)) return value.map(shownCopy);
  if (!(value instanceof Map)) return secrecyOf(value)?.shown ?? value;
  return new Map(Array.from(value, ([key, item]) => [shownCopy(key) as Key, shownCopy(item)]));
}

/** Takes in hand a text that was put together from `parts`; `show` does the same with their shown copies. */
export function composed(text: string, parts: () => Value[], show: () => Value): string {
  if (!secretsInHand()) return text;
  const pieces = piecesOf(secreciesOf(textsIn(parts(), { withKeys: true })));
  const [first] = pieces;
  if (!first) return text;
  let shown: Value = null;
  try {
    shown = show();
  } catch (error) {
    // The operation may take a number, but not its mask.
    if (!(error instanceof TemplateError)) throw error;
  }
  if (shown === text) return text;
  // A piece that was cut or escaped on the way could not be found again by itself.
  const isWhole = pieces.length > MOST_CHECKED || pieces.every((piece) => text.includes(piece.text));
  const merged = typeof shown === "string" ? shown.replace(MASKS_IN_A_ROW, MASK) : "";
  if (merged.includes(MASK) && merged !== MASK && isWhole) note(text, { shown: merged, pieces });
  else noteComputed(text, first);
  return text;
}

/** Takes in hand the texts of `result` that are new, as made from secrets. */
export function madeFrom(result: Value, inputs: Value[], wasRead = false): void {
  const inHand = secretsInHand();
  if (!inHand || !(isContainer(result) || textOf(result))) return;
  // Only a text is taken apart into new ones; a list or dict is merely rearranged.
  if (isContainer(result) && !inputs.some(secrecyOf)) return;
  // A bound or a width may happen to equal the result.
  const texts = inputs.filter((input) => typeof input !== "number" || secrecyOf(input));
  const given = textsIn(texts, { withKeys: true });
  const secrecies = wasRead ? [...inHand.values()] : secreciesOf(given);
  const origin = secrecies[0]?.pieces[0];
  if (!origin) return;
  const isShownAnyway = (text: string) => secrecies.some(({ shown }) => shown !== MASK && shown.includes(text));
  for (const text of textsIn([result], { withKeys: false })) {
    if (!given.has(text) && !isShownAnyway(text)) noteComputed(text, origin);
  }
}

/** Runs a filter, method or operator, and takes in hand what it makes of a secret. */
export function followed(
  name: string,
  subject: Value,
  args: Arguments,
  operate: (subject: Value, args: Arguments) => Value,
): Value {
  const notesBefore = noteCount();
  const result = operate(subject, args);
  if (!secretsInHand() || MAKE_NO_SECRET.has(name)) return result;
  const inputs = [subject, ...args.positional, ...args.named.values()];
  if (TAKE_ITEMS.has(name) && !secrecyOf(name === "map" ? subject : args.positional[0])) return result;
  // A lazy dict, such as `hostvars`, hands its secrets over only while it is read.
  const wasRead = noteCount() !== notesBefore;
  if (typeof result !== "string" || !COMPOSE.has(name) || wasRead) {
    madeFrom(result, inputs, wasRead && !isContainer(result));
    return result;
  }
  const named = new Map(Array.from(args.named, ([key, value]) => [key, shownCopy(value)]));
  const show = () => operate(shownCopy(subject), { positional: args.positional.map(shownCopy), named });
  return composed(result, () => inputs, show);
}
