import { join } from "node:path";
import { expect, test } from "vitest";
import { parseExtraVariables, parseKeyValues } from "../../../src/source/index.js";
import { workspace } from "../../support/cli.js";
import { plain, refusals, vaultWith } from "./helpers.js";

const options = { vault: vaultWith(undefined) };
const only = ["creates", "chdir"];

test.each([
  ['a=1 b=\'x y\' c="p \\"q\\"" d=', undefined, { a: "1", b: "x y", c: 'p "q"', d: "" }, ""],
  ["msg={{ a | d('x y') }}! n=a=b\\n", undefined, { msg: { template: "{{ a | d('x y') }}!" }, n: "a=b\n" }, ""],
  ["file.yml a=1", undefined, { a: "1" }, "file.yml"],
  ["chdir=/tmp dd  if=a of=b creates=b", only, { chdir: "/tmp", creates: "b" }, "dd  if=a of=b"],
  ["echo 'creates=x y' {{ 'a chdir=b' }}", only, {}, "echo 'creates=x y' {{ 'a chdir=b' }}"],
  ["# don't\nprintf 'a\\n'\n  two\n", only, {}, "# don't\nprintf 'a\\n'\n  two\n"],
  ["ls \\\n-l", only, {}, "ls -l"],
])("%j", (text, keys, pairs, freeForm) => {
  const result = parseKeyValues(text, undefined, keys);
  expect({ pairs: plain(result.pairs), freeForm: result.freeForm }).toEqual({ pairs, freeForm });
});

test.each([
  ['a="b c', undefined],
  ["a={{ b", undefined],
  ["echo it's creates=x", only],
])("%j is refused", async (text, keys) => {
  const location = { file: "f", line: 3, column: 7 };
  expect(await refusals(() => parseKeyValues(text, location, keys))).toEqual([
    expect.stringMatching(/^3:7 .*never closed/),
  ]);
});

test("extra variables come in three forms, and later ones win", () => {
  const file = join(workspace({ "v.yml": "b: 2\nc: yes" }), "v.yml");
  const variables = parseExtraVariables(['a=1 b="x y"', `@${file}`, '{"c": [1]}', "{d: no}", ""], options);
  expect(plain(variables)).toEqual({ a: "1", b: 2, c: [1], d: false });
});

test.each([
  ["vars.yml", /write -e @vars.yml/],
  ["token=two words", /^(?!.*words,).*not key=value, beside token/],
  ["[1]", /must hold a mapping/],
  ["@missing.yml", /cannot read missing.yml/],
])("-e %s is refused", async (text, pattern) => {
  expect(await refusals(() => parseExtraVariables([text], options))).toEqual([expect.stringMatching(pattern)]);
});
