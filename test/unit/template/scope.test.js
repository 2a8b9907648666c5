import { describe, expect, test, vi } from "vitest";
import {
  Deferred,
  evaluate,
  fromJson,
  holds,
  LazyMap,
  runLookup,
  Scope,
  Template,
  toJson,
} from "../../../src/template/index.js";
import { errorOf, load, PLACE, scopeOf, valueOf } from "./helpers.js";

describe("variables", () => {
  test("later layers win, and a variable is evaluated in the scope that asks", () => {
    const scope = new Scope([load({ name: "v-{{ size }}-{{ item | default('none') }}", size: 1 }), load({ size: 2 })]);
    expect(scope.lookup("name")).toBe("v-2-none");
    expect(scope.with(load({ item: "a" })).lookup("name")).toBe("v-2-a");
    expect(scope.with(load({ item: "b" })).lookup("name")).toBe("v-2-b");
    expect(scope.lookup("name")).toBe("v-2-none");
  });

  test("one that does not use the item is evaluated once for a whole loop", () => {
    const read = vi.fn(() => 10);
    const scope = scopeOf({
      facts: new LazyMap(() => ["base"], read),
      base: "{{ facts.base }}",
      port: "{{ base + item }}",
    });
    expect([1, 2, 3].map((item) => scope.with(load({ item })).lookup("port"))).toEqual([11, 12, 13]);
    expect(read).toHaveBeenCalledTimes(1);
  });

  test("it is kept while a computed list has the same items", () => {
    const groups = ["web"];
    const computed = { get: (name) => (name === "groups" ? [...groups] : undefined), keys: () => ["groups"] };
    const scope = new Scope([load({ sorted: "{{ groups | sort }}" }), computed]);
    expect(scope.lookup("sorted")).toBe(scope.lookup("sorted"));
    groups.push("db");
    expect(scope.lookup("sorted")).toEqual(["db", "web"]);
  });

  test("a default that stood in for a failing variable is not kept", () => {
    const scope = scopeOf({ inner: "{{ item }}", outer: "{{ inner | default('none') }}" });
    expect([scope.lookup("outer"), scope.with(load({ item: 1 })).lookup("outer")]).toEqual(["none", 1]);
  });

  test("a change to a layer is seen through other variables", () => {
    const facts = load({ a: 1 });
    const scope = new Scope([load({ b: "{{ a }}", c: "{{ b }}" }), facts]);
    expect([scope.lookup("b"), scope.lookup("c")]).toEqual([1, 1]);
    facts.set("a", 2);
    expect(scope.lookup("c")).toBe(2);
  });

  test("data is passed on, not copied", () => {
    const big = load({ a: [1] });
    expect(evaluate(load("{{ big }}"), scopeOf({ big }))).toBe(big);
  });

  test("what a Deferred throws is not caught by default, and is not kept", () => {
    const locked = new Error("locked");
    const compute = vi
      .fn(() => "open")
      .mockImplementationOnce(() => {
        throw locked;
      });
    const scope = scopeOf({ secret: new Deferred(compute) });
    expect(errorOf(() => valueOf("{{ secret | default('x') }}", scope))).toBe(locked);
    expect(valueOf("{{ secret }}", scope)).toBe("open");
  });

  test("hostvars evaluates in the other host's scope, and lists only what can be evaluated", () => {
    const other = scopeOf({ name: "b", label: "host-{{ name }}", looped: "{{ item }}" });
    const hostvars = new LazyMap(
      () => ["b"],
      (host) => (host === "b" ? other.asMap() : undefined),
    );
    const scope = scopeOf({ name: "a", hostvars });
    expect(valueOf("{{ ['b'] | map('extract', hostvars, 'label') }}", scope)).toEqual(["host-b"]);
    expect(valueOf("{{ hostvars.b }}", scope)).toEqual({ name: "b", label: "host-b" });
    expect(valueOf("{{ [hostvars.c is defined, hostvars.b.looped is defined] }}", scope)).toEqual([false, false]);
  });

  test.each([
    "{{ list.append(2) }}",
    "{% set alias = dict.list %}{{ alias.clear() }}",
    "{{ vars.list.pop() }}",
    "{{ lookup('vars', 'list').append(2) }}",
    "{{ (dict | dict2items)[0].value.append(2) }}",
    "{{ dict.update(a=1) }}",
  ])("%s leaves the variables as they were", (template) => {
    const scope = scopeOf({ list: [1], dict: { list: [1] } });
    valueOf(template, scope);
    expect(valueOf("{{ [list, dict] }}", scope)).toEqual([[1], { list: [1] }]);
  });

  test("a namespace that became a variable cannot be assigned to", () => {
    expect(() => valueOf("{% set ns.a = 2 %}", scopeOf({ ns: "{{ namespace(a=1) }}" }))).toThrow("not a namespace");
  });
});

describe("text is data", () => {
  const reply = fromJson({ out: "{{ 6 * 7 }}" });

  test.each([
    "{{ reply.out }}",
    "{{ alias }}",
    "{{ lookup('vars', 'alias') }}",
    "{{ lookup('items', [reply.out]) }}",
    "{{ (reply | to_json | from_yaml).out }}",
    "{{ lookup('list', '{{ reply.out }}') }}",
  ])("%s", (template) => expect(valueOf(template, scopeOf({ reply, alias: "{{ reply.out }}" }))).toBe("{{ 6 * 7 }}"));

  test.each(["constructor", "__proto__", "toString", "length", "text", "value", "size", "keys"])(
    "%s reaches nothing",
    (name) => {
      const subjects = "['a', [], (1,), {}, 1.0, vars, omit, namespace()]";
      expect(valueOf(`{{ ${subjects} | map(attribute='${name}') | select('defined') }}`)).toEqual([]);
      expect(valueOf(`{{ ${name} is defined }}`)).toBe(false);
      expect(() => valueOf(`{{ 'a'.${name}() }}`)).toThrow("no such method");
      expect(() => valueOf(`{{ ${name}() }}`)).toThrow("not supported");
    },
  );

  test("__proto__ is an ordinary key", () => {
    expect(JSON.stringify(valueOf("{{ {'__proto__': {'a': 1} } }}"))).toBe('{"__proto__":{"a":1}}');
  });
});

describe("conditions", () => {
  const scope = scopeOf({ rules: [], n: 2, no: "false", name: "web", code: "n == 2" });

  test.each([
    ["rules", false],
    ["no", true],
    ["no | bool", false],
    ["n > 1 and\n not rules\n", true],
    ["{{ n > 1 }}", true],
    ["{{ no }}", false],
    ["{{ n }} == 2", true],
    ["'{{ name }}-1' == 'web-1'", true],
    ["'a\\nb' | length == 3", true],
    ["{% if n %}False{% endif %}", false],
    ["", true],
  ])("%j is %s", (text, expected) => {
    expect(holds(Template.expression(text), scope)).toBe(expected);
  });

  test("a list holds if all its items do, and stops at the first that does not", () => {
    expect(holds([true, Template.expression("n")], scope)).toBe(true);
    expect(holds([false, Template.expression("missing")], scope)).toBe(false);
  });

  test("a variable's text is not run as a condition", () => {
    const error = errorOf(() => holds(Template.expression("{{ code }}", PLACE), scope));
    expect(error).toMatchObject({ message: expect.stringContaining("never evaluated"), location: PLACE });
  });
});

test("runLookup gives the items of with_*", () => {
  expect(toJson(runLookup("items", fromJson([1, [2, [3]]]), scopeOf()))).toEqual([1, 2, [3]]);
  expect(toJson(runLookup("sequence", ["count=2 format=v%d"], scopeOf()))).toEqual(["v1", "v2"]);
});
