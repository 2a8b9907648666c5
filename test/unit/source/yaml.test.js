import fc from "fast-check";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { loadVariables, locate, parseYaml } from "../../../src/source/index.js";
import { InputError } from "../../../src/support/errors.js";
import { Literal } from "../../../src/template/index.js";
import { workspace } from "../../support/cli.js";
import { plain, refusals, vaultWith } from "./helpers.js";

const options = { vault: vaultWith(undefined) };
const parse = (text) => parseYaml(text, "f.yml", options);
const float = (value, text) => new Literal(value, text, true);

describe("scalars", () => {
  test.each([
    ["true", true],
    ["yes", new Literal(true, "yes")],
    ["Off", new Literal(false, "Off")],
    ["y", "y"],
    ["n", "n"],
    ["yEs", "yEs"],
    ["~", null],
    ["", null],
    ["-12", -12],
    ["0750", new Literal(488, "0750")],
    ["089", "089"],
    ["0o17", "0o17"],
    ["0x1F", new Literal(31, "0x1F")],
    ["0b101", new Literal(5, "0b101")],
    ["1_000", new Literal(1000, "1_000")],
    ["1:30", new Literal(90, "1:30")],
    ["80:443", "80:443"],
    ["1.10", float(1.1, "1.10")],
    ["1.0", float(1, "1.0")],
    ["1e3", "1e3"],
    ["1.0e+3", float(1000, "1.0e+3")],
    ["-.inf", float(-Infinity, "-.inf")],
    ["2024-01-02", "2024-01-02"],
    ["12345678901234567890", 12345678901234567890n],
    ["'yes'", "yes"],
    ["!!str 0750", "0750"],
    ["!!int '7'", 7],
    ["!!float 2", float(2, "2")],
    ["!unsafe 12", "12"],
  ])("%s", (text, value) => expect(parse(`k: ${text}`).get("k")).toStrictEqual(value));
});

describe("structure", () => {
  test.each([
    ["an empty file", "# nothing\n", null],
    ["templates", 'a: "{{ x }}"\n"{{ k }}": b', { a: { template: "{{ x }}" }, "{{ k }}": "b" }],
    ["!unsafe, deeply", 'a: !unsafe [{ b: "{{ x }}" }, 1]', { a: [{ b: "{{ x }}" }, 1] }],
    [
      "!unsafe on an alias's copy only",
      'a: &a "{{ x }}"\nb: !unsafe [*a]',
      { a: { template: "{{ x }}" }, b: ["{{ x }}"] },
    ],
    [
      "merges: own keys, then the first",
      "- &a {x: 1, y: 1}\n- &b {x: 2, z: 2}\n- {y: 3, <<: [*a, *b]}",
      [
        { x: 1, y: 1 },
        { x: 2, z: 2 },
        { x: 1, y: 3, z: 2 },
      ],
    ],
    ["a quoted <<", '"<<": 1', { "<<": 1 }],
    ["under-indented quoted text", 'a:\n  b: "one\n  two"\n  c: 1', { a: { b: "one two", c: 1 } }],
    ["under-indented brackets", "a:\n  b: [\n  1,\n2\n]\n  c: |\n    x\n", { a: { b: [1, 2], c: "x\n" } }],
    ["a comment right after a quote", 'a: "x"# why', { a: "x" }],
    ["a block at the very end", "a: |\n  x", { a: "x" }],
    [
      "JSON, with its floats and tabs",
      '{\n\t"a": 1e3,\n\t"b": {"__ansible_unsafe": "{{ x }}"}\n}',
      { a: 1000, b: "{{ x }}" },
    ],
  ])("%s", (_name, text, value) => expect(plain(parse(text))).toEqual(value));

  test("keys keep their types, and none is special", () => {
    expect([...parse("1: a\nyes: b\n__proto__: c\nconstructor: d").keys()]).toEqual([
      1,
      true,
      "__proto__",
      "constructor",
    ]);
  });

  test("keys, values, items and merged keys have places", () => {
    const root = parse("base: &b\n  x: 1\nuse:\n  <<: *b\n  list:\n    - one\n    - [a, b]\n");
    const [use, list] = [root.get("use"), root.get("use").get("list")];
    const places = [locate(use), locate(root, "use", "key"), locate(use, "x"), locate(list, 0), locate(list[1], 1)];
    expect(places.map(({ line, column }) => `${line}:${column}`)).toEqual(["4:3", "3:1", "2:6", "6:7", "7:11"]);
    expect(locate(use, "missing")).toBeUndefined();
  });

  test("20,000 tasks load, each with its place", () => {
    const tasks = parse(Array.from({ length: 20_000 }, (_, i) => `- volume: { name: v${i} }\n`).join(""));
    expect(locate(tasks.at(-1).get("volume"), "name")).toEqual({ file: "f.yml", line: 20_000, column: 19 });
  });
});

describe("mistakes", () => {
  const bomb = [..."abcdefghi"].map(
    (name, i) => `${name}: &${name} [${Array(9).fill(i ? `*${"abcdefgh"[i - 1]}` : 1)}]`,
  );
  const chain = Array.from({ length: 120 }, (_, i) => `- &a${i} [${i ? `*a${i - 1}` : 1}]`);

  test.each(
    [
      ["a:\n\tb: 1", /^2:1 .*tab/],
      ["a: 1\nb: 2\na: 3", /^3:1 duplicate key "a", first given on line 1/],
      ["a: {{ x }}", /^1:4 .*\{\{ must be quoted.*: "\{\{ x \}\}"$/],
      ["a: {{ x }}-b # c", /^1:4 .*: "\{\{ x \}\}-b"$/],
      ["a: { name: db-{{ x }}, b: 1 }", /^1:12 .*: "db-\{\{ x \}\}"$/],
      ["a: {% if x %}y{% endif %}", /^1:4 .*\{% must be quoted/],
      ['a: "{{ x }}"/b', /^1:4 .*goes on after.*: '"\{\{ x \}\}"\/b'$/],
      ["a: @daily", /^1:4 .*@ must be quoted.*: "@daily"$/],
      ["a: */5 * * * *", /^1:4 .*: "\*\/5 \* \* \* \*"$/],
      ["a: { b: */5 * * * *, c: 1 }", /^1:9 .*: "\*\/5 \* \* \* \*"$/],
      ["hosts: *.example.com", /^1:8 .*\* must be quoted/],
      ["- name: Step 1: go", /^1:9 .*colon.*: "Step 1: go"$/],
      ['a: "C:\\dir"', /^1:7 .*backslash/],
      ["a: !unsaf x", /^1:4 the tag "!unsaf".*Did you mean "!unsafe"/],
      ["a: !!python/object/apply:os.system [id]", /^1:\d+ the tag .* is not supported/],
      ["a: 1\n---\nb: 2", /^2:1 a second YAML document/],
      ["a: 1\n  b: 2\nc: 3", /^2:3 bad indentation/],
      ["a:\n    b: 1\n  c: 2\n  d: 3", /^3:3 bad indentation/],
      ["a: 1\nb=2\nc: 3", /^2:1 this line is not of the form key: value/],
      ['a: "one\nb: "two"\nc: 1', /^1:4 this quote is never closed/],
      ["a: [1, 2\nb: 1", /^1:4 this \[ is never closed/],
      ["a: { b: 1 c: 2 }", /^1:9 a comma/],
      ["a:\n\u00a0\u00a0b: 1", /^2:1 a no-break space/],
      ["a: \x1b[0m", /^1:4 .*control character/],
      ["a: &base 1\nb: *bsae", /^2:4 .*no anchor.*Did you mean "base"/],
      ["a: &x [*x]", /^1:8 .*inside the value that it names/],
      ["a: 1\nb:\u00a02\nc: 3", /^2:3 a no-break space/],
      ["```yaml\na: 1", /^1:1 this is a Markdown fence/],
      ["<<: 5", /^1:1 << merges only/],
      [bomb.join("\n"), /^7:\d+ aliases expand this file to more than 1000000 values/],
      [chain.join("\n"), /more than 100 levels of nesting/],
      ["[".repeat(100_000), /^1:10\d this is nested more than 100 levels/],
      ["- ".repeat(100_000), /nested more than 100 levels/],
    ].map(([text, pattern]) => [text.slice(0, 40), text, pattern]),
  )("%j is one problem", async (_start, text, pattern) => {
    expect(await refusals(() => parse(text))).toEqual([expect.stringMatching(pattern)]);
  });

  test("independent mistakes are told together, in order", async () => {
    const problems = await refusals(() => parse("a: {{ x }}-b\nb: @daily\nc: ok\nd: e: f\na: !what 1\ng: 'open\n"));
    expect(problems.map((problem) => problem.split(" ")[0])).toEqual(["1:4", "2:4", "4:4", "5:1", "5:4", "6:4"]);
  });

  test("any text gives a value or a located problem", () => {
    const pieces = fc.constantFrom(
      ..."[]{},\"'#|>\t\n\\@*&!?",
      "a: ",
      "- ",
      "\n  ",
      "x",
      "{{ y }}",
      "&k ",
      "*k",
      "<<: ",
      "---",
    );
    const property = fc.property(fc.array(pieces, { maxLength: 14 }), (parts) => {
      try {
        parse(parts.join(""));
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
        for (const { location, fix } of error.problems)
          expect(location.line > 0 && location.column > 0 && fix).toBeTruthy();
      }
    });
    fc.assert(property, { seed: 1, numRuns: 2000 });
  });
});

describe("files of variables", () => {
  const text = "name: café\nscript: |\n  a\n  b\n";
  const load = (content) => loadVariables(join(workspace({ "my vars.yml": content }), "my vars.yml"), options);

  test.each([
    ["a byte-order mark", `\uFEFF${text}`],
    ["CRLF", text.replaceAll("\n", "\r\n")],
    ["CR", text.replaceAll("\n", "\r")],
    ["UTF-16", Buffer.from(`\uFEFF${text}`, "utf16le")],
  ])("%s changes nothing", (_name, content) =>
    expect(plain(load(content))).toEqual({ name: "café", script: "a\nb\n" }),
  );

  test("an empty file holds none", () => expect(load("---\n").size).toBe(0));

  test.each([
    [Buffer.from(text, "latin1"), /^1:10 .*legacy code page/],
    ["- a", /^1:1 .*must hold a mapping of variables, not a list/],
    ["a=1", /^1:1 .*not a single value/],
  ])("%s is refused", async (content, pattern) =>
    expect(await refusals(() => load(content))).toEqual([expect.stringMatching(pattern)]),
  );
});
