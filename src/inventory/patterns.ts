import { InputError } from "../support/errors.js";
import { readText } from "../support/files.js";
import { parseAddress } from "./addresses.js";

/** What a pattern chooses from. */
export interface PatternScope {
  hosts: ReadonlyMap<string, unknown>;
  groups: ReadonlyMap<string, string[]>;
  /** The host that a name of this machine stands for when the inventory does not list it. */
  implicit(name: string): string | undefined;
}

export interface PatternMatch {
  hosts: string[];
  /** The terms that named no host and no group. */
  unmatched: string[];
}

const SUBSCRIPT = /^(.+)\[(?:(-?\d+)|(\d+)[:-](\d*))\]$/s;

const escaped = (text: string) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");

/** A regular expression in Python's spelling. */
export function pythonPattern(text: string, flags = ""): RegExp {
  const source = text
    .replace(/^\(\?i\)/, "")
    .replaceAll("(?P<", "(?<")
    .replace(/\\./g, (escape) => ({ "\\A": "^", "\\Z": "$" })[escape] ?? escape);
  try {
    return new RegExp(source, text.startsWith("(?i)") ? `${flags}i` : flags);
  } catch {
    const fix = "Check its brackets; in a host pattern, a comma or a colon ends the expression.";
    throw new InputError({ message: `"${text}" is not a valid regular expression`, fix });
  }
}

/** `*`, `?`, `[a-c]` and `[!a-c]`, as in the shell. */
function globSource(glob: string): string {
  const source = glob.replace(/\[(!?)([^\]]+)\]|\*+|./gs, (piece, not?: string, set?: string) => {
    if (set !== undefined) return `[${not ? "^" : ""}${set.replace(/[\\^[]/g, "\\$&")}]`;
    return piece.startsWith("*") ? ".*" : piece === "?" ? "." : escaped(piece);
  });
  return `${source}$`;
}

function matching(expression: string, named: ReadonlyMap<string, unknown>): string[] {
  if (!/^~|[*?[]/.test(expression)) return named.has(expression) ? [expression] : [];
  const pattern = pythonPattern(expression.startsWith("~") ? expression.slice(1) : globSource(expression), "y");
  return [...named.keys()].filter((name) => {
    pattern.lastIndex = 0;
    return pattern.test(name);
  });
}

/** `undefined` if the expression names nothing, which is not the same as naming an empty group. */
function hostsNamed(expression: string, names: PatternScope): string[] | undefined {
  const groups = matching(expression, names.groups);
  const alsoHosts = groups.length === 0 || /^~|[.*?[]/.test(expression);
  const hosts = groups
    .flatMap((group) => names.groups.get(group) ?? [])
    .concat(alsoHosts ? matching(expression, names.hosts) : []);
  if (hosts.length > 0) return hosts;
  const implicit = names.implicit(expression);
  if (implicit !== undefined) return [implicit];
  return groups.length > 0 ? [] : undefined;
}

/** A term with no `&` or `!`, and perhaps a subscript: `web[0]`, `web[-1]`, `web[1:3]` (inclusive), `web[2:]`. */
function hostsOfTerm(term: string, names: PatternScope): string[] | undefined {
  const [, expression, index, start, end] = term.startsWith("~") ? [] : (SUBSCRIPT.exec(term) ?? []);
  const hosts = hostsNamed(expression ?? term, names);
  if (expression === undefined || !hosts?.length) return hosts;
  if (index === undefined) return hosts.slice(Number(start), end ? Number(end) + 1 : undefined);
  const host = hosts.at(Number(index));
  if (host !== undefined) return [host];
  const fix = `Use a subscript from 0 to ${hosts.length - 1}.`;
  throw new InputError({ message: `the host pattern "${term}" is past the end of ${expression}`, fix });
}

/** Commas part terms; with no comma, so do colons and spaces, unless the whole is an address such as `fe80::1`. */
function splitTerms(pattern: string): string[] {
  if (pattern.includes(",")) return pattern.split(",");
  return parseAddress(pattern) ? [pattern] : (pattern.match(/(?:[^\s:[\]]|\[[^\]]*\])+/g) ?? []);
}

function termsOf(pattern: string | string[]): string[] {
  return [pattern]
    .flat()
    .flatMap((part) => (/^@[^,]*$/.test(part) ? [part] : splitTerms(part)))
    .map((term) => term.trim())
    .flatMap((term) => (term.startsWith("@") ? readText(term.slice(1)).split("\n") : [term]))
    .map((term) => term.trim())
    .filter(Boolean);
}

/** The union of the plain terms, narrowed by those with `&`, less those with `!`. No terms choose no hosts. */
export function matchPattern(pattern: string | string[], names: PatternScope): PatternMatch {
  const terms = termsOf(pattern);
  const unmatched = new Set<string>();
  const resolve = (term: string) => {
    if (term === "") {
      const fix = "Put a host or a group right after the sign, with no space.";
      throw new InputError({ message: "a host pattern has an & or a ! with nothing after it", fix });
    }
    const hosts = hostsOfTerm(term, names);
    if (!hosts) unmatched.add(term);
    return hosts ?? [];
  };
  const plain = terms.filter((term) => !/^[&!]/.test(term));
  const union = plain.flatMap((term) => (names.hosts.has(term) ? [term] : resolve(term)));
  let hosts = plain.length === 0 && terms.length > 0 ? resolve("all") : [...new Set(union)];
  for (const term of terms.filter((each) => /^[&!]/.test(each))) {
    const named = new Set(resolve(term.slice(1)));
    hosts = hosts.filter((host) => named.has(host) === term.startsWith("&"));
  }
  return { hosts: [...hosts], unmatched: [...unmatched] };
}
