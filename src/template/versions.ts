import { entryOf } from "./callable.js";
import { fail } from "./errors.js";
import { order } from "./python/compare.js";
import type { Value } from "./values.js";

const numberOrWord = (part: string) => (/^\d+$/.test(part) ? Number(part) : part);

function loose(text: string): Value | undefined {
  return text.match(/\d+|[a-z]+|[^\da-z.]+/g)?.map(numberOrWord);
}

function strict(text: string): Value | undefined {
  const [whole, major, minor, patch = 0, stage = "final", count = 0] =
    /^(\d+)\.(\d+)(?:\.(\d+))?(?:([ab])(\d+))?$/.exec(text) ?? [];
  return whole && [Number(major), Number(minor), Number(patch), stage, Number(count)];
}

function semantic(text: string): Value | undefined {
  const [whole, major, minor, patch, early] = /^(\d+)\.(\d+)\.(\d+)(?:-([\w.-]+))?(?:\+[\w.-]+)?$/.exec(text) ?? [];
  // A release follows its pre-releases, and in those a number comes before a word.
  const stage = early
    ?.split(".")
    .map(numberOrWord)
    .map((part) => [typeof part === "string", part]);
  return whole && [Number(major), Number(minor), Number(patch), stage === undefined, stage ?? []];
}

const SCHEMES = { loose, strict, semver: semantic, semantic };

/** Negative, zero or positive. */
export function compareVersions(a: string, b: string, scheme: string): number {
  const parse =
    entryOf(SCHEMES, scheme) ?? fail(`version_type "${scheme}" is not supported`, "Use loose, strict or semver.");
  const parts = (text: string) => parse(text) ?? fail(`"${text}" is not a ${scheme} version`, "Write it as in 5.21.0.");
  return order(parts(a), parts(b));
}
