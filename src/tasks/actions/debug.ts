import { locateArgument } from "../../playbook/index.js";
import { TaskError } from "../../support/errors.js";
import type { Json } from "../../support/json.js";
import { anything, integer, object, text } from "../../support/schema.js";
import { evaluate, Template, TemplateError, toJson } from "../../template/index.js";
import { outcome } from "../outcome.js";
import { type Call, defineAction, writtenArgument } from "./action.js";

const VARIABLE_PATH = /^[A-Za-z_]\w*(\.\w+|\[\d+\]|\['[\w .:-]*'\])*$/;

function valueOf(expression: string, { task, scope }: Call): Json {
  const location = locateArgument(task, ["var"]);
  if (typeof writtenArgument(task, "var") !== "string" && !VARIABLE_PATH.test(expression)) {
    throw new TaskError("a var that comes from a template must name a variable", { fix: "Use msg instead.", location });
  }
  try {
    return toJson(evaluate(Template.expression(expression, location), scope));
  } catch (error) {
    if (error instanceof TemplateError && error.undefinedName) return "VARIABLE IS NOT DEFINED!";
    throw error;
  }
}

export const debug = defineAction({
  name: "debug",
  summary: "Prints a message or a variable.",
  example: '- debug: { msg: "{{ inventory_hostname }} runs {{ lxplay_facts.server.version }}" }',
  schema: object("", {
    msg: anything<Json>("What to print."),
    var: text("A variable or expression to print, without braces."),
    verbosity: integer("Print only with at least this many `-v`.", { minimum: 0 }),
  }),
  validate(args, findings) {
    if (args.msg !== undefined && args.var !== undefined)
      findings.keyError(["var"], "debug takes msg or var, not both", "Keep one.");
  },
  run({ msg = "Hello world!", var: expression, verbosity = 0 }, call) {
    if (verbosity > (call.run.setup.options.verbosity ?? 0)) return outcome("skipped");
    return outcome("ok", { result: expression === undefined ? { msg } : { [expression]: valueOf(expression, call) } });
  },
});
