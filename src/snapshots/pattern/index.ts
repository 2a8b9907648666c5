/** `snapshots.pattern`: a pongo2 template whose one variable is `creation_date`. */
import { memoise } from "../../support/memo.js";
import type { Zone } from "../calendar.js";
import { run } from "./engine.js";
import { PatternError } from "./errors.js";
import type { Mentions } from "./program.js";
import { translate } from "./tags.js";
import { Time } from "./values.js";

export const DEFAULT_PATTERN = "snap%d";
export const LONGEST_PATTERN = 2000;

/** The server renders again while the result holds a tag. */
const PASSES = 3;

const compile = memoise((pattern: string) => {
  if (pattern.length > LONGEST_PATTERN) {
    throw new PatternError(`a pattern may have ${LONGEST_PATTERN} characters`, "Shorten it.").at(LONGEST_PATTERN);
  }
  // It would join the tag that the server adds behind the pattern.
  if (pattern.endsWith("{")) throw new PatternError("a pattern cannot end in {", "Remove it.").at(pattern.length - 1);
  return translate(pattern);
});

export function mentionsOf(pattern: string): Mentions {
  return compile(pattern).program.mentions;
}

/** The pattern's text for an instant, with any `%d` still in place. Throws a `PatternError`. */
export function renderPattern(pattern: string, instant: number, zone: Zone): string {
  let text = pattern;
  for (let pass = 0; pass < PASSES; pass++) {
    const { source, program } = compile(text);
    if (/\{[{%#]/.test(text)) text = run(source, program.constants, new Time(instant, zone, zone));
    if (!/\{[{%]/.test(text)) return text;
  }
  throw new PatternError("the pattern keeps giving further tags", "Remove the tags inside its strings.").at(0);
}
