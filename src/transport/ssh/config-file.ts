/** Reads the plain part of ssh_config, to save running `ssh -G` for each host. Whatever is not plain is left to that. */
import { readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { codeOf } from "../../support/errors.js";
import { memoise } from "../../support/memo.js";
import { account } from "../account.js";
import { matchesList, matchesPattern } from "./patterns.js";

export interface Directive {
  /** In lower case. */
  keyword: string;
  values: string[];
}

const SYSTEM_FOLDER = "/etc/ssh";
const DEEPEST_INCLUDE = 16;

/** Stands for what could not be read here. No list of known keywords holds it. */
const UNREADABLE: Directive = { keyword: "", values: [] };

export function expandHome(path: string): string {
  return path.replace(/^~(?=\/|$)/, () => account().home);
}

/** `Keyword value...` or `Keyword=value`. */
export function parseDirective(line: string): Directive {
  const [, keyword, rest = ""] = /^\s*(\w+)(?:\s*=\s*|\s+)(.*)$/.exec(line.trimEnd()) ?? [];
  const words = rest.match(/(?:"[^"]*"|\S)+/g) ?? [];
  const comment = words.findIndex((word) => word.startsWith("#"));
  const values = (comment < 0 ? words : words.slice(0, comment)).map((word) => word.replace(/"([^"]*)"/g, "$1"));
  if (!keyword || values.length === 0) return UNREADABLE;
  return { keyword: keyword.toLowerCase(), values };
}

/** Undefined if there is no such file. */
const readDirectives = memoise((file: string): Directive[] | undefined => {
  try {
    const lines = readFileSync(file, "utf8").split("\n");
    return lines.filter((line) => !/^\s*(#|$)/.test(line)).map(parseDirective);
  } catch (error) {
    return codeOf(error) === "ENOENT" ? undefined : [UNREADABLE];
  }
});

const filesMatching = memoise((pattern: string): string[] => {
  const [folder, name] = [dirname(pattern), basename(pattern)];
  try {
    return readdirSync(folder)
      .filter((entry) => matchesPattern(entry, name) && entry.startsWith(".") === name.startsWith("."))
      .sort()
      .map((entry) => join(folder, entry));
  } catch {
    return [];
  }
});

/** `base` is the folder that relative includes start from. */
function* applying(file: string, host: string, base: string, depth = 0): Generator<Directive> {
  let active = true;
  for (const directive of readDirectives(file) ?? []) {
    const { keyword, values } = directive;
    if (keyword === "match" || directive === UNREADABLE) yield UNREADABLE;
    else if (keyword === "host" && values.some((value) => /['"\\]/.test(value))) yield UNREADABLE;
    else if (keyword === "host") active = matchesList(host, values);
    else if (active && keyword === "include") yield* included(values, host, base, depth + 1);
    else if (active) yield directive;
  }
}

function* included(patterns: string[], host: string, base: string, depth: number): Generator<Directive> {
  for (const pattern of patterns.map(expandHome)) {
    if (depth > DEEPEST_INCLUDE || /^~|[%$'"\\[]|[*?].*\//.test(pattern)) yield UNREADABLE;
    else for (const file of filesMatching(resolve(base, pattern))) yield* applying(file, host, base, depth);
  }
}

/** The lines that apply to `host`, in the order that ssh reads them. `configFile` is the value of `-F`. */
export function directivesFor(host: string, configFile?: string): Directive[] {
  const own = join(account().home, ".ssh");
  if (configFile === "none") return [];
  if (configFile) return readDirectives(configFile) ? [...applying(configFile, host, own)] : [UNREADABLE];
  return [
    ...applying(join(own, "config"), host, own),
    ...applying(join(SYSTEM_FOLDER, "ssh_config"), host, SYSTEM_FOLDER),
  ];
}
