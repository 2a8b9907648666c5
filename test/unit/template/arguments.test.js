import { describe, expect, test } from "vitest";
import {
  evaluate,
  evaluateForVariable,
  Literal,
  renderArguments,
  toJson,
  toText,
} from "../../../src/template/index.js";
import { errorOf, load, PLACE, scopeOf } from "./helpers.js";

const OPTIONS = {
  wantsText: (path) => (path[0] === "config" && path.length === 2) || path[0] === "description",
  isPattern: (path) => path[1] === "snapshots.pattern",
};

const render = (args, scope = scopeOf(), options) => renderArguments(load(args), scope, { ...OPTIONS, ...options });

describe("spellings", () => {
  const mode = new Literal(488, "0750");
  const scope = scopeOf({
    mode,
    version: new Literal(1.1, "1.10", true),
    yes: new Literal(true, "yes"),
    all: { mode },
    alias: "{{ mode }}",
  });

  test.each([
    [mode, "0750"],
    [5, "5"],
    [true, "true"],
    [null, null],
    ["{{ mode }}", "0750"],
    ["{{ version }}", "1.10"],
    ["{{ yes }}", "yes"],
    ["{{ alias }}", "0750"],
    ["{{ all.mode }}", "0750"],
    ["{{ vars.mode }}", "0750"],
    ["{{ missing | default(mode) }}", "0750"],
    ["{{ mode if yes else 0 }}", "0750"],
    ["{{ ({} | combine(all) | dict2items | first).value }}", "0750"],
    ["{{ 1.10 }}", "1.10"],
    ["{{ mode + 0 }}", "488"],
    ["{{ 4 / 2 }}", "2.0"],
    ["{{ 1 == 1 }}", "true"],
    ["{{ 2 ** 62 + 1 }}", "4611686018427387905"],
    ['{"a":{{ 1 }}}', '{"a":1}'],
    ["{% if false %}a{% endif %}", ""],
  ])("%j is sent as %j", (value, text) => {
    expect(render({ config: { key: value } }, scope)).toEqual({ config: { key: text } });
  });

  test("they last through a whole mapping and a loop's item, and only where text is wanted", () => {
    const inLoop = scope.with(new Map([["item", evaluateForVariable(load("{{ mode }}"), scope)]]));
    const args = { config: "{{ all }}", description: "{{ item }}", keep: "{{ item }}" };
    expect(render(args, inLoop)).toEqual({ config: { mode: "0750" }, description: "0750", keep: 488 });
    expect(evaluate(load("{{ yes }}"), scope)).toBe(true);
  });
});

test("omit drops a key or an item, also from inside a variable", () => {
  const scope = scopeOf({ config: { a: "{{ missing | default(omit) }}", b: "x" } });
  const args = { name: "{{ omit }}", acls: ["a", "{{ omit }}"], config: "{{ config }}" };
  expect(render(args, scope)).toStrictEqual({ acls: ["a"], config: { b: "x" } });
});

test("onError hears of every part that fails, and the rest is kept", () => {
  const failed = [];
  const onError = (path, error) => failed.push([path, error.undefinedName]);
  const args = render({ name: "{{ a }}", acls: ["{{ b }}", "web"] }, scopeOf(), { onError });
  expect(args).toStrictEqual({ acls: [undefined, "web"] });
  expect(failed).toEqual([
    [["name"], "a"],
    [["acls", 0], "b"],
  ]);
});

describe("the server's tags", () => {
  const pattern = (value, scope) =>
    render({ config: { "snapshots.pattern": value } }, scope).config["snapshots.pattern"];

  describe.each([
    "{{ creation_date|date:'2006-01-02' }}",
    '{{creation_date|date:"15-04"|lower}}',
    "{{ creation_date.Unix() }}",
    "{{ creation_date }}",
    "{% if creation_date|date:'Mon' == 'Sun' && !x %}w{% if y %}{{ z }}{% endif %}{% else %}d{% endif %}",
    "{% if false %}a{% elif creation_date.Day() == 1 %}m{% endif %}",
    "{% with d=creation_date|date:'06' %}{{ d }}{% endwith %}",
  ])("%s", (tag) => {
    const [written, sent] = [`{{ name }}-${tag}-%d`, `db-${tag}-%d`];
    const variables = { name: "db", written, config: { "snapshots.pattern": written } };

    test.each([{}, { creation_date: "mine" }])("passes through as typed, with %j", (own) => {
      const scope = scopeOf({ ...variables, ...own });
      expect([pattern(written, scope), pattern("{{ written }}", scope)]).toEqual([sent, sent]);
      expect(render({ config: "{{ config | combine({}) }}" }, scope).config).toEqual({ "snapshots.pattern": sent });
    });

    test("lasts as a fact or an item", () => {
      const item = evaluateForVariable(load(written), scopeOf(variables));
      expect(pattern("{{ item }}", scopeOf().with(new Map([["item", item]])))).toBe(sent);
      expect([toJson(item), toText(item)]).toEqual([sent, sent]);
    });

    test("is an undefined variable anywhere else", () => {
      const error = errorOf(() => render({ description: "{{ written }}" }, scopeOf(variables)));
      expect(error).toMatchObject({ undefinedName: "creation_date", location: PLACE });
    });
  });

  test("a block on the playbook's own variables is evaluated", () => {
    const text = "{% if dated %}{{ creation_date|date:'2006' }}{% else %}snap{% endif %}%d";
    expect(pattern(text, scopeOf({ dated: true }))).toBe("{{ creation_date|date:'2006' }}%d");
    expect(pattern(text, scopeOf({ dated: false }))).toBe("snap%d");
  });

  test("the name is the user's as an attribute, in quotes, and outside patterns", () => {
    const scope = scopeOf({ creation_date: "mine", disk: { creation_date: "old" } });
    expect(pattern("{{ disk.creation_date }}-{{ 'creation_date' }}", scope)).toBe("old-creation_date");
    expect(render({ description: "{{ creation_date | upper }}" }, scope)).toEqual({ description: "MINE" });
    expect(render({ description: "{{ creation_date | default('none') }}" })).toEqual({ description: "none" });
  });

  test("raw text is sent from anywhere", () => {
    const description = "{% raw %}{{ creation_date|date:'2006' }}{% endraw %}";
    expect(render({ description })).toEqual({ description: "{{ creation_date|date:'2006' }}" });
  });
});
