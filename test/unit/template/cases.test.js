import { join } from "node:path";
import { beforeAll, expect, inject, test, vi } from "vitest";
import { Template, TemplateError, checkTemplate } from "../../../src/template/index.js";
import { CASES } from "./cases.js";
import { errorOf, PLACE, scopeOf, valueOf } from "./helpers.js";
import { ENVIRONMENT, FAILS, VARIABLES, writeFiles } from "./reference.js";

const folder = join(inject("scratch"), "template-cases");
// One scope for all, so that a case which changed a variable would break the later ones.
const scope = scopeOf(VARIABLES, { searchPath: [folder] });

beforeAll(() => {
  writeFiles(folder);
  for (const [name, value] of Object.entries(ENVIRONMENT)) vi.stubEnv(name, value);
});

test.each(CASES.filter(([, value]) => value !== FAILS))("%j", (template, value) => {
  expect(valueOf(template, scope)).toEqual(value);
  expect(checkTemplate(new Template(template))).toEqual([]);
});

test.each(CASES.filter(([, value]) => value === FAILS))("%j fails", (template) => {
  const error = errorOf(() => valueOf(template, scope));
  expect(error).toBeInstanceOf(TemplateError);
  expect(error).toMatchObject({ location: PLACE, fix: expect.any(String) });
});

test.each([
  ["{{ mode }}", "0750"],
  ["{{ digits }}", "12"],
  ["{{ '1.10' }}", "1.10"],
  ["{{ 1 }}.{{ 10 }}", "1.10"],
  ["{{ n }}{{ n }}", "55"],
  ["{{ 'True' }}", "True"],
  ["{{ '[1]' }}", "[1]"],
  ["{{ 1 }},{{ 2 }}", "1,2"],
  ["{% if n %}1.10{% endif %}", "1.10"],
  ["{% raw %}[1]{% endraw %}", "[1]"],
])("%j stays text, where Ansible may convert it", (template, text) => {
  expect(valueOf(template, scope)).toBe(text);
});

test("with_flattened is built in", () => {
  expect(valueOf("{{ query('flattened', [1, [2, [3]]]) }}")).toEqual([1, 2, 3]);
});
