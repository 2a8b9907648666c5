import { evaluate, Scope, Template, templateOrText, toJson } from "../../../src/template/index.js";

export const PLACE = { file: "site.yml", line: 7, column: 9 };

/** Plain data as a loader would give it: objects are maps, and text with tags is a template. */
export function load(data) {
  if (typeof data === "string") return templateOrText(data, PLACE);
  if (Array.isArray(data)) return data.map(load);
  if (data?.constructor !== Object) return data;
  return new Map(Object.entries(data).map(([key, value]) => [key, load(value)]));
}

export const scopeOf = (variables = {}, options) => new Scope([load(variables)], options);

export const valueOf = (text, scope = scopeOf()) => toJson(evaluate(new Template(text, PLACE), scope));

export function errorOf(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error("nothing was thrown");
}
