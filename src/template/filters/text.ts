import { joinText, repeatText } from "../budget.js";
import { type Table, takes } from "../callable.js";
import { fail } from "../errors.js";
import { lengthOf, slice } from "../python/containers.js";
import { percentFormat } from "../python/format.js";
import { split } from "../python/methods.js";
import { asInteger } from "../python/numbers.js";
import { capitalize, center, replace, splitLines, str, strip } from "../python/text.js";
import { asString, truthy } from "../python/types.js";
import { tuple, type Value } from "../values.js";

const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&#34;", "'": "&#39;" };

const onText = (change: (text: string) => Value) => takes("", (value) => change(str(value)));
const escape = onText((text) => text.replace(/[&<>"']/g, (character) => ENTITIES[character] ?? character));

function indent(value: Value, width: Value = 4, first: Value = false, blank: Value = false): string {
  const margin = typeof width === "string" ? width : repeatText(" ", asInteger(width));
  return joinText(splitLines(`${asString(value)}\n`).entries(), "\n", ([i, line]) =>
    (i === 0 ? truthy(first) : line !== "" || truthy(blank)) ? margin + line : line,
  );
}

function truncate(
  value: Value,
  length: Value = 255,
  cutsWords: Value = false,
  end: Value = "...",
  leeway: Value = 5,
): Value {
  if (asInteger(length) < lengthOf(end)) fail("the length is shorter than the ending", "Give a greater length.");
  if (lengthOf(value) <= asInteger(length) + asInteger(leeway)) return value;
  const kept = asString(slice(value, [0, asInteger(length) - lengthOf(end)]));
  const lastSpace = truthy(cutsWords) ? -1 : kept.lastIndexOf(" ");
  return (lastSpace < 0 ? kept : kept.slice(0, lastSpace)) + asString(end);
}

function wrapLine(line: string, width: number, breaksWords: boolean): string[] {
  const lines: string[] = [];
  let current = "";
  for (let chunk of line.split(/(?<=\s)(?=\S)|(?<=\S)(?=\s)|(?<=\p{L}\p{L}-)(?=\p{L}\p{L})/u)) {
    while (current.length + chunk.length > width && (current || breaksWords)) {
      const room = breaksWords && chunk.length > width ? width - current.length : 0;
      lines.push((current + chunk.slice(0, room)).trimEnd());
      [current, chunk] = ["", chunk.slice(room).trimStart()];
    }
    current += chunk;
  }
  return current.trim() ? [...lines, current.trimEnd()] : lines;
}

function wordWrap(value: Value, width: Value = 79, breaksWords: Value = true, joiner: Value = "\n"): string {
  if (asInteger(width) < 1) fail("the width must be positive", "Give a greater width.");
  const wrap = (line: string) => joinText(wrapLine(line, asInteger(width), truthy(breaksWords)), str(joiner), String);
  return joinText(splitLines(asString(value)), str(joiner), wrap);
}

export const TEXT_FILTERS: Table = {
  lower: onText((text) => text.toLowerCase()),
  upper: onText((text) => text.toUpperCase()),
  capitalize: onText(capitalize),
  title: onText((text) => text.replace(/[^-\s({[<]+/g, capitalize)),
  trim: takes("chars?", (value, unwanted = null) =>
    strip(str(value), unwanted === null ? null : str(unwanted), "both"),
  ),
  replace: takes("old new count?", (value, old, fresh, count = null) =>
    replace(str(value), str(old), str(fresh), asInteger(count ?? -1)),
  ),
  split: takes("sep? maxsplit?", (value, ...rest) => split(asString(value), ...rest)),
  format: (value, { positional, named }) => percentFormat(str(value), named.size ? named : tuple(positional)),
  center: takes("width?", (value, width = 80) => center(str(value), asInteger(width))),
  indent: takes("width? first? blank?", indent),
  truncate: takes("length? killwords? end? leeway?", truncate),
  wordwrap: takes("width? break_long_words? wrapstring?", wordWrap),
  wordcount: onText((text) => text.match(/[\p{L}\p{N}_]+/gu)?.length ?? 0),
  striptags: onText((text) =>
    text
      .replace(/<!--.*?-->|<[^<>]*>/gs, "")
      .replace(/\s+/g, " ")
      .trim(),
  ),
  escape,
  e: escape,
  forceescape: escape,
  quote: takes("", (value) => {
    const word = value === null ? "" : str(value);
    // Not shellQuote: the text must be what Python's shlex.quote() gives.
    return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`;
  }),
};
