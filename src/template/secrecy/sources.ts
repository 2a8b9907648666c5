/** Secrets as variables hold them, between one evaluation and the next. */
import type { Json } from "../../support/json.js";
import { toJson } from "../json.js";
import { Deferred, type Source } from "../template.js";
import type { Key, Value } from "../values.js";
import { type Container, isContainer, note, type Secrecy, secrecyAt } from "./trace.js";

/** A text or number that is secret wherever it is used. */
export class SecretValue extends Deferred {
  constructor(
    readonly value: Value,
    readonly secrecy: Secrecy,
  ) {
    super(() => note(value, secrecy));
  }
}

/** The entries of an evaluated list or dict, each fit to be stored as a variable. */
export function storedEntries(container: Container): [Key, Source][] {
  return Array.from<[Key, Value], [Key, Source]>(container.entries(), ([place, item]) => {
    const secrecy = secrecyAt(container, place);
    return [place, secrecy ? new SecretValue(item, secrecy) : item];
  });
}

function shownSource(source: Source): Source {
  if (source instanceof SecretValue) return source.secrecy.shown;
  if (!isContainer(source)) return source;
  const entries = storedEntries(source).map(([place, item]): [Key, Source] => [
    secrecyAt(source, place, "keys")?.shown ?? place,
    shownSource(item),
  ]);
  return Array.isArray(source) ? entries.map(([, item]) => item) : new Map(entries);
}

/** An evaluated value with its secrets masked. */
export function toShownJson(source: Source): Json {
  return toJson(shownSource(source));
}
