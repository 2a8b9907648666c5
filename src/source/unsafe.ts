import { Deferred, type Key, type Source, Template } from "../template/index.js";
import { positions } from "./positions.js";

/** Text under `!unsafe` that can still be told from other text. */
export class UnsafeText extends Deferred {
  constructor(readonly text: string) {
    super(() => text);
  }
}

/** A copy in which no text is a template. The original stays as it is, since aliases may share it. */
export function withoutTemplates(value: Source, mark = false): Source {
  if (value instanceof Template) return withoutTemplates(value.text, mark);
  if (typeof value === "string") return mark ? new UnsafeText(value) : value;
  if (!Array.isArray(value) && !(value instanceof Map)) return value;
  const copy = Array.isArray(value)
    ? value.map((item) => withoutTemplates(item, mark))
    : new Map<Key, Source>([...value].map(([key, part]) => [key, withoutTemplates(part, mark)]));
  const found = positions.get(value);
  if (found) positions.set(copy, found);
  return copy;
}
