import fc from "fast-check";
import { expect, test } from "vitest";
import { evaluate, Template, TemplateError, toJson, checkTemplate } from "../../../src/template/index.js";
import { CASES } from "./cases.js";
import { errorOf, PLACE, scopeOf, valueOf } from "./helpers.js";
import { VARIABLES } from "./reference.js";

const described = ({ message, fix }) => `${message}. ${fix}`;

test.each([
  ["{{ wrod }}", 'the variable "wrod" is undefined. Did you mean "word"?'],
  ["{{ person.address.ciyt }}", '"person.address" has no attribute "ciyt". Did you mean "city"?'],
  ["{{ word | join(sep='-') }}", 'join: the argument "sep" is not supported. It takes d and attribute.'],
  ["{{ word | replace('a') }}", 'replace: the argument "new" is missing'],
  ["{{ word + 1 }}", '"+" does not work on text and an integer'],
  ["{{ nums | dict2items }}", "dict2items: expected a dict, but got a list"],
  ["{{ 60 | random }}", "random: without a seed, the plan and the apply would differ"],
  ["{{ missing | mandatory('give it') }}", "give it"],
])("%s is explained", (template, explanation) => {
  expect(described(errorOf(() => valueOf(template, scopeOf(VARIABLES))))).toContain(explanation);
});

test.each([
  ["{{ a | defualt(1) }}", 'the filter "defualt" is not supported. Did you mean "default"?'],
  ["{{ a | map('uper') }}", 'Did you mean "upper"?'],
  ["{{ a | selectattr('b', 'defind') }}", 'the test "defind" is not supported. Did you mean "defined"?'],
  ["{{ a | ansible.utils.ipaddr }}", 'the filter "ansible.utils.ipaddr" is not supported'],
  ["{{ lookup('pipe', 'date') }}", 'the lookup "pipe" is not supported. Run the command as a task'],
  ["{{ now() }}", 'the function "now" is not supported'],
  ["{{ a.startsWith('b') }}", 'Did you mean "startswith"?'],
  ["{% macro m() %}{% endmacro %}", "the tag {% macro %} is not supported"],
  ["{% for a in b %}", "Add {% endfor %}"],
  ["{{ a {{ b }} }}", "Do not nest {{ }}"],
  ["{{ a && b }}", 'Write "and"'],
  ["{{ 'a }}", "a quoted string is not closed"],
  ["echo ${#a}", "starts a comment that is not closed"],
])("%s is refused without being evaluated", (text, explanation) => {
  const problems = checkTemplate(new Template(text, PLACE));
  expect(problems.map(described)).toEqual([expect.stringContaining(explanation)]);
  expect(problems[0].location).toEqual(PLACE);
});

test.each([
  ["a {{ 1 }} {{ missing }}", '"a {{ 1 }} {{ missing }}"', { line: 7, column: 20 }],
  ["{{ 1 }}\nb {{ missing }}\n", "|\n    {{ 1 }}\n    b {{ missing }}\n", { line: 9, column: 7 }],
  ["{{ 1 }} {{ + }}", ">-\n  {{ 1 }}\n  {{ + }}", { line: 9, column: 3 }],
])("an error in %j is placed at its tag", (text, typed, place) => {
  expect(errorOf(() => evaluate(new Template(text, PLACE, typed), scopeOf())).location).toMatchObject(place);
});

test("an undefined variable is placed where it is named, not where the result is used", () => {
  const location = { file: "vars.yml", line: 2, column: 4 };
  const error = errorOf(() => valueOf("{{ a }}", scopeOf({ a: new Template("{{ b }}", location) })));
  expect(error).toMatchObject({ undefinedName: "b", location });
});

const chain = (length, link) => Object.fromEntries(Array.from({ length }, (_, i) => [`v${i}`, link(`v${i + 1}`)]));
const doubling = (turns, start, step) =>
  `{% set ns = namespace(a=${start}) %}{% for i in range(${turns}) %}{% set ns.a = ${step} %}{% endfor %}`;

test.each([
  ["a range", "{{ range(10 ** 9) }}"],
  ["a sequence", "{{ query('sequence', 'end=1000000000') }}"],
  ["a repeated text", "{{ 'x' * 10 ** 10 }}"],
  ["a repeated list", "{{ [1] * 10 ** 10 }}"],
  ["a power", "{{ 9 ** (9 ** 9) }}"],
  ["a squared number", doubling(99, "3", "ns.a * ns.a")],
  ["a width", "{{ '%9999999999d' % 1 }}"],
  ["a product", "{{ range(1000) | product(range(1000), range(1000)) }}"],
  ["permutations", "{{ range(20) | permutations }}"],
  ["a replacement", "{{ ('x' * 16000000) | replace('x', 'yy') }}"],
  ["a doubled text", doubling(99, "'x'", "ns.a ~ ns.a")],
  ["a doubled list", doubling(99, "[1]", "ns.a + ns.a")],
  ["a list of shared lists", `${doubling(60, "[1]", "[ns.a, ns.a]")}{{ ns.a }}`],
  ["the text of shared lists", `${doubling(60, "[1]", "[ns.a, ns.a]")}{{ ns.a | string }}`],
  ["a list that holds itself", "{% set a = [] %}{% set _ = a.append(a) %}{{ a }}"],
  ["nested loops", "{% for a in range(99999) %}{% for b in range(99999) %}x{% endfor %}{% endfor %}"],
  ["brackets", `{{ ${"(".repeat(5000)}1${")".repeat(5000)} }}`],
  ["blocks", "{% if 1 %}".repeat(5000)],
  ["a long sum", `{{ ${"1 + ".repeat(50_000)}1 }}`],
  ["a chain of variables", "{{ v0 }}", chain(500, (next) => `{{ ${next} }}`)],
  ["doubling variables", "{{ v0 }}", { ...chain(40, (next) => [`{{ ${next} }}`, `{{ ${next} }}`]), v40: 1 }],
])("%s meets a limit", (_name, template, variables) => {
  const error = errorOf(() => valueOf(template, scopeOf(variables)));
  expect(error).toMatchObject({ message: expect.stringContaining("limit"), location: PLACE });
});

test("a recursive variable is shown with its chain", () => {
  expect(() => valueOf("{{ a }}", scopeOf({ a: "{{ b | default(1) }}", b: ["{{ a }}"] }))).toThrow("a -> b -> a");
});

test("any text gives a value or a located error", () => {
  const words = [...new Set(CASES.flatMap(([template]) => template.match(/\w+|'[^']*'|\{[{%#]|[}%#]\}|\S/g)))];
  const word = fc.constantFrom(...words, "creation_date");
  const soup = fc.array(word).map((all) => all.join(" "));
  // A working case with one word swapped gets past the parser, and so tries the filters on the wrong types.
  const nearMiss = fc.tuple(fc.constantFrom(...CASES), fc.nat(), word).map(([[template], place, other]) => {
    const parts = template.split(/(\w+|'[^']*')/);
    return parts.with((place % Math.max(parts.length >> 1, 1)) * 2 + Number(parts.length > 1), other).join("");
  });
  const texts = fc.oneof(
    fc.string({ unit: "binary" }),
    soup,
    soup.map((text) => `{{ ${text} }}`),
    { arbitrary: nearMiss, weight: 6 },
  );
  const scope = scopeOf(VARIABLES);
  const property = fc.property(texts, fc.boolean(), (text, isBare) => {
    const template = isBare ? Template.expression(text, PLACE) : new Template(text, PLACE);
    for (const problem of checkTemplate(template)) expect(problem.location).toEqual(PLACE);
    try {
      toJson(evaluate(template, scope));
    } catch (error) {
      if (!(error instanceof TemplateError)) throw error;
      expect(error.location).toEqual(PLACE);
    }
  });
  fc.assert(property, { seed: 20261221, numRuns: 5000 });
});
