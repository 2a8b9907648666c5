/** Reads the plain part of ssh_config, to save running `ssh -G` for each host. Whatever is not plain is left to that. */
import { readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { codeOf, ignoringErrors } from "../../support/errors.js";
import { memoise } from "../../support/memo.js";
import { account } from "../account.js";
import { matchesList, matchesPattern } from "./patterns.js";
import { configFileWarning } from "./permissions.js";

export interface Directive {
  /** In lower case. */
  keyword: string;
  values: string[];
}

/** What the files say about one host. */
export interface SshConfig {
  /** In the order that ssh reads them. */
  directives: Directive[];
  /** About files that ssh would refuse. */
  warnings: string[];
}

const SYSTEM_FOLDER = "/etc/ssh";
const DEEPEST_INCLUDE = 16;

/** Stands for what could not be read here. No list of known keywords holds it. */
const UNREADABLE: Directive = { keyword: "", values: [] };

export function expandHome(path: string): string {
  return path.replace(/^~(?=\/|$)/, () => account().home);
}

/** OpenSSH 8.5 renamed a keyword, and still takes the old name. */
export function currentName(keyword: string): string {
  return keyword === "pubkeyacceptedkeytypes" ? "pubkeyacceptedalgorithms" : keyword;
}

/** `Keyword value...` or `Keyword=value`. */
export function parseDirective(line: string): Directive {
  const [, keyword, rest = ""] = /^\s*(\w+)(?:\s*=\s*|\s+)(.*)$/.exec(line.trimEnd()) ?? [];
  const words = rest.match(/(?:"[^"]*"|\S)+/g) ?? [];
  const comment = words.findIndex((word) => word.startsWith("#"));
  const values = (comment < 0 ? words : words.slice(0, comment)).map((word) => word.replace(/"([^"]*)"/g, "$1"));
  if (!keyword || values.length === 0) return UNREADABLE;
  return { keyword: currentName(keyword.toLowerCase()), values };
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
  return (ignoringErrors(() => readdirSync(folder)) ?? [])
    .filter((entry) => matchesPattern(entry, name) && entry.startsWith(".") === name.startsWith("."))
    .sort()
    .map((entry) => join(folder, entry));
});

interface ReadContext {
  host: string;
  /** The folder that relative includes start from. */
  base: string;
  /** Gathers the files whose permissions ssh checks. */
  guarded: string[];
}

function* applying(file: string, context: ReadContext, depth = 0): Generator<Directive> {
  let active = true;
  for (const directive of readDirectives(file) ?? []) {
    const { keyword, values } = directive;
    if (keyword === "match" || directive === UNREADABLE) yield UNREADABLE;
    else if (keyword === "host" && values.some((value) => /['"\\]/.test(value))) yield UNREADABLE;
    else if (keyword === "host") active = matchesList(context.host, values);
    else if (active && keyword === "include") yield* included(values, context, depth + 1);
    else if (active) yield directive;
  }
}

function* included(patterns: string[], context: ReadContext, depth: number): Generator<Directive> {
  for (const pattern of patterns.map(expandHome)) {
    if (depth > DEEPEST_INCLUDE || /^~|[%$'"\\[]|[*?].*\//.test(pattern)) yield UNREADABLE;
    else {
      const files = filesMatching(resolve(context.base, pattern));
      context.guarded.push(...files);
      for (const file of files) yield* applying(file, context, depth);
    }
  }
}

/** `configFile` is the value of `-F`. */
export function configFor(host: string, configFile?: string): SshConfig {
  const own = join(account().home, ".ssh");
  const guarded = configFile ? [] : [join(own, "config")];
  const read = (file: string, base: string) => [...applying(file, { host, base, guarded })];
  if (configFile === "none") return { directives: [], warnings: [] };
  if (configFile && !readDirectives(configFile)) return { directives: [UNREADABLE], warnings: [] };
  const directives = configFile
    ? read(configFile, own)
    : [...read(join(own, "config"), own), ...read(join(SYSTEM_FOLDER, "ssh_config"), SYSTEM_FOLDER)];
  return { directives, warnings: guarded.flatMap((file) => configFileWarning(file) ?? []) };
}
