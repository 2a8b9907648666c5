import { InputError, type Location, type Problem } from "../support/errors.js";
import { LIMITS } from "../support/limits.js";

export interface Address {
  name: string;
  port?: number;
}

const LETTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
const RANGE = /\[(?:[a-z]:[a-z]|\d+:\d+)(?::\d+)?\]/gi;
const HEX_RANGE = /\[[\da-f]+:[\da-f]+(?::\d+)?\]/gi;
const LABEL = /^(?!-)[\p{L}\p{N}_-]*[\p{L}\p{N}]$/u;

function isHostName(text: string): boolean {
  return text
    .replace(RANGE, "0")
    .split(".")
    .every((label) => LABEL.test(label));
}

function isIPv6(text: string): boolean {
  const plain = text.replace(HEX_RANGE, "0");
  return /^[\da-f:.]+(?:%\w+)?$/i.test(plain) && (plain.includes("::") || plain.split(":").length === 8);
}

/** A host name or IP address, which may hold ranges, with an optional `:port`; `undefined` for any other text. */
export function parseAddress(text: string): Address | undefined {
  const [, name = text, port] = /^\[(.+)\]:(\d+)$/.exec(text) ?? /^((?:[^:[\]]|\[[^\]]*\])*):(\d+)$/.exec(text) ?? [];
  if (!isHostName(name) && !isIPv6(name)) return undefined;
  return { name, port: Number(port) || undefined };
}

export function tooManyHosts(location?: Location): Problem {
  const message = `this makes more than ${LIMITS.hosts} hosts, which is the limit`;
  return { message, fix: "Narrow the ranges, or split the inventory.", location };
}

/** The values of `begin:end:step`, the text between a range's brackets. */
function rangeValues(range: string, location?: Location): string[] {
  const refuse = (cause: string) => {
    const fix = "Write a range as [1:20], [01:20], [a:f] or, with a step, [1:20:2].";
    return new InputError({ message: `the host range "[${range}]" ${cause}`, fix, location });
  };
  const [, begin = "", end = "", step = "1"] = /^(\d*|[a-z]):(\d+|[a-z])(?::(\d+))?$/i.exec(range) ?? [];
  const isLetters = /\D/.test(end);
  if (!end || /\D/.test(begin) !== isLetters) throw refuse("does not go from a number or a letter to another");
  if (Number(step) === 0) throw refuse("has a step of 0");
  const width = /^0\d/.test(begin) ? begin.length : 0;
  if (width > 0 && width !== end.length) throw refuse("is padded with zeros, so both ends need the same length");
  const [first, last] = isLetters ? [LETTERS.indexOf(begin), LETTERS.indexOf(end)] : [Number(begin), Number(end)];
  if (first > last) throw refuse("runs backwards");
  if (!Number.isSafeInteger(last)) throw new InputError(tooManyHosts(location));
  const stride = Math.min(Number(step), last + 1);
  const length = Math.floor((last - first) / stride) + 1;
  if (length > LIMITS.hosts) throw new InputError(tooManyHosts(location));
  const spell = (value: number) => (isLetters ? LETTERS.charAt(value) : String(value).padStart(width, "0"));
  return Array.from({ length }, (_, index) => spell(first + index * stride));
}

function expandRanges(pattern: string, location?: Location): string[] {
  let names = [""];
  for (const [index, part] of pattern.split(/\[([^\]]*)\]/).entries()) {
    if (index % 2 === 0 && part.includes("[")) {
      throw new InputError({ message: `a [ in the host "${pattern}" is never closed`, fix: "Add the ].", location });
    }
    const endings = index % 2 === 0 ? [part] : rangeValues(part, location);
    if (names.length * endings.length > LIMITS.hosts) throw new InputError(tooManyHosts(location));
    names = names.flatMap((name) => endings.map((ending) => name + ending));
  }
  return names;
}

const LONGEST_HOST = 1000;

/** The hosts that an inventory's entry, such as `web[01:20].example.com:2222`, stands for. */
export function expandHosts(entry: string, location?: Location): Address[] {
  if (entry.length > LONGEST_HOST) {
    const message = `this host name is longer than ${LONGEST_HOST} characters`;
    throw new InputError({ message, fix: "Check that the file is an inventory.", location });
  }
  const { name, port } = parseAddress(entry) ?? { name: entry };
  return expandRanges(name, location).map((expanded) => ({ name: expanded, port }));
}
