/**
 * Which values are secret. A text has no identity, so an evaluation keeps the secret texts that it has in hand, and a
 * list or dict that outlives it is marked with its secret items. Equal text elsewhere is not secret for that.
 */
import { getOrCreate } from "../../support/maps.js";
import { MASK } from "../../support/secrets.js";
import { type Dict, type Key, LazyMap, Literal, type Value } from "../values.js";

/** A text that is secret from end to end. */
export interface Piece {
  text: string;
  /** The vault's variable that it comes from. */
  variable?: string;
  /** The length of that variable's value. */
  length?: number;
}

export interface Secrecy {
  /** The text with its secret pieces masked. */
  shown: string;
  pieces: readonly Piece[];
}

/** Whoever has to mask what a scope's templates give. */
export interface SecretTracker {
  /** While it is true, nothing is traced. */
  readonly isIdle: boolean;
  /** Changes whenever `recognise` may have come to know more. */
  readonly generation: number;
  /** For a text that holds a secret which is known by its value alone, such as a password. */
  recognise(text: string, within?: "hostText"): Secrecy | undefined;
  /** A template has made this text from a secret. */
  computed(text: string): void;
  /** An evaluation has had this text in hand. */
  met(text: string, secrecy: Secrecy): void;
  /** An evaluation has given a lazy dict, such as `hostvars`, which will be read when nobody follows its secrets. */
  lostTrack(): void;
}

interface Trace {
  secrets: Map<string, Secrecy>;
  /** The texts, lists and dicts that have been looked through. */
  seen: Set<unknown>;
}

/** A list's or dict's secret items by their place, and its secret keys. */
interface Marks {
  items: Map<Key, Secrecy>;
  keys: Map<Key, Secrecy>;
}

export type Container = Value[] | Dict;

const marks = new WeakMap<object, Marks>();
/** The lists and dicts in which nothing was found, with the tracker's generation at the time. */
const clean = new WeakMap<object, number>();
const lazyHolders = new WeakMap<object, boolean>();

let tracker: SecretTracker | undefined;
let trace: Trace | undefined;
let notes = 0;

const ownTrace = () => (trace ??= { secrets: new Map<string, Secrecy>(), seen: new Set() });

export const isContainer = (value: unknown): value is Container => Array.isArray(value) || value instanceof Map;

/** The text by which a value is traced. A boolean or null has none: it is no secret. */
export function textOf(value: unknown): string | undefined {
  const bare = value instanceof Literal ? value.value : value;
  if (typeof bare === "string") return bare || undefined;
  return typeof bare === "number" || typeof bare === "bigint" ? String(bare) : undefined;
}

/** What the evaluation under way has in hand, if that is any secret. */
export function secretsInHand(): ReadonlyMap<string, Secrecy> | undefined {
  return trace?.secrets.size ? trace.secrets : undefined;
}

/** Rises whenever a secret is taken in hand. */
export const noteCount = () => notes;

export function secrecyOf(value: unknown): Secrecy | undefined {
  return trace?.secrets.get(textOf(value) ?? "");
}

/** Takes a value in hand as a secret, if it has a `secrecy`. */
export function note<T>(value: T, secrecy: Secrecy | undefined): T {
  const text = tracker && secrecy && textOf(value);
  if (!text) return value;
  const { secrets } = ownTrace();
  if (secrets.get(text)?.shown !== MASK) secrets.set(text, secrecy);
  notes++;
  return value;
}

/** Takes in hand a value that was made from `origin`. */
export function noteComputed(value: unknown, origin: Omit<Piece, "text">): void {
  const text = textOf(value);
  if (!text?.trim() || secrecyOf(value)?.shown === MASK) return;
  note(value, { shown: MASK, pieces: [{ ...origin, text }] });
  tracker?.computed(text);
}

export function secrecyAt(container: unknown, place: Key, part: keyof Marks = "items"): Secrecy | undefined {
  return isContainer(container) ? marks.get(container)?.[part].get(place) : undefined;
}

export function markAt(container: Container, place: Key, secrecy: Secrecy, part: keyof Marks = "items"): void {
  const own = getOrCreate(marks, container, () => ({ items: new Map(), keys: new Map() }));
  own[part].set(place, secrecy);
  clean.delete(container);
}

function takeText(value: unknown, from: SecretTracker): boolean {
  const text = textOf(value);
  if (text === undefined) return false;
  const { secrets, seen } = ownTrace();
  if (!secrets.has(text) && !seen.has(text)) note(value, from.recognise(text));
  seen.add(text);
  return secrets.has(text);
}

/** Gives whether it holds a secret. */
function take(value: unknown, from: SecretTracker): boolean {
  if (!isContainer(value)) return takeText(value, from);
  if (clean.get(value) === from.generation) return false;
  const { seen } = ownTrace();
  if (seen.has(value)) return true;
  seen.add(value);
  let holdsSecret = marks.has(value);
  for (const [key, secrecy] of marks.get(value)?.keys ?? []) note(key, secrecy);
  for (const [place, item] of value.entries())
    holdsSecret = take(note(item, secrecyAt(value, place)), from) || holdsSecret;
  if (!holdsSecret) clean.set(value, from.generation);
  return holdsSecret;
}

/** Takes in hand all the secrets that a value from outside the template holds. */
export function inHand<T>(value: T): T {
  if (tracker && !tracker.isIdle) take(value, tracker);
  return value;
}

/** Takes in hand a text from a file or the environment, which may hold any secret. */
export function fromOutside<T>(value: T): T {
  const text = tracker && !tracker.isIdle ? textOf(value) : undefined;
  return text === undefined ? value : note(value, tracker?.recognise(text, "hostText"));
}

function holdsLazyDict(value: unknown): boolean {
  if (!isContainer(value)) return value instanceof LazyMap;
  return getOrCreate(lazyHolders, value, () => [...value.values()].some(holdsLazyDict));
}

/** Marks what is secret in the lists and dicts that this evaluation has built, which are those not `isOlder`. */
export function markBuilt(value: Value, isOlder: (container: Container) => boolean): void {
  if (!secretsInHand()) return;
  const built = new Set<Container>();
  const add = (part: Value) => isContainer(part) && !isOlder(part) && built.add(part);
  add(value);
  for (const container of built) {
    clean.delete(container);
    for (const [place, item] of container.entries()) {
      const [ofItem, ofKey] = [secrecyOf(item), typeof place === "string" && secrecyOf(place)];
      if (ofItem) markAt(container, place, ofItem);
      if (ofKey) markAt(container, place, ofKey, "keys");
      add(item);
    }
  }
}

/** Runs an evaluation with nothing in hand, and gives its value and whether that is a secret text. */
export function traced<T>(own: SecretTracker | undefined, evaluate: () => T): [T, Secrecy | undefined] {
  const outerTracker = tracker;
  const outerTrace = trace;
  tracker ??= own;
  trace = undefined;
  let isTold = true;
  try {
    const value = evaluate();
    // An inner evaluation may read all of a dict, of which the outer takes one item. But an error may quote anything.
    isTold = !outerTracker;
    if (isTold && tracker && holdsLazyDict(inHand(value))) tracker.lostTrack();
    return [value, secrecyOf(value)];
  } finally {
    if (isTold) secretsInHand()?.forEach((secrecy, text) => tracker?.met(text, secrecy));
    tracker = outerTracker;
    trace = outerTrace;
  }
}

/** Like `traced`, but leaves the value in the hand of the evaluation around it. */
export function within<T>(own: SecretTracker | undefined, evaluate: () => T): T {
  const result = traced(own, evaluate);
  return note(result[0], result[1]);
}
