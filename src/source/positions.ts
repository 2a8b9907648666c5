import type { Location } from "../support/errors.js";
import { firstPast } from "../support/search.js";
import type { Key, Source } from "../template/index.js";

/** A file's text, able to turn an offset into a line and a column. */
export class SourceText {
  readonly #lineStarts = [0];

  constructor(
    readonly file: string,
    readonly text: string,
  ) {
    for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) this.#lineStarts.push(at + 1);
  }

  locate(offset: number): Location {
    const linesBegun = firstPast(this.#lineStarts, (start) => start > offset);
    const line = Math.max(linesBegun, 1);
    return { file: this.file, line, column: offset - (this.#lineStarts[line - 1] ?? 0) + 1 };
  }
}

/** Offsets, not locations: a large file has hundreds of thousands of them and few are ever asked for. */
export interface Positions {
  source: SourceText;
  start: number;
  /** A list's items, or each key and value of a mapping. */
  parts: number[] | Map<Key, readonly [key: number, value: number]>;
}

export const positions = new WeakMap<object, Positions>();

/** Where a loaded list or mapping starts, or where one of its values (or keys) does. */
export function locate(container: Source, key?: Key, part: "key" | "value" = "value"): Location | undefined {
  const found = typeof container === "object" && container !== null ? positions.get(container) : undefined;
  if (!found) return undefined;
  const { source, start, parts } = found;
  if (key === undefined) return source.locate(start);
  const offset = Array.isArray(parts) ? parts[Number(key)] : parts.get(key)?.[part === "key" ? 0 : 1];
  return offset === undefined ? undefined : source.locate(offset);
}
