/** The actions that fail on purpose. */
import { asArray, locateArgument, typedText } from "../../playbook/index.js";
import type { Json } from "../../support/json.js";
import { anything, flag, object } from "../../support/schema.js";
import { checkTemplate, type Source, Template } from "../../template/index.js";
import { isTrue } from "../keywords.js";
import { outcome } from "../outcome.js";
import { defineAction, writtenArgument } from "./action.js";

function messageText(message: Json): string {
  if (Array.isArray(message)) return message.map(messageText).join("\n");
  return typeof message === "string" ? message : JSON.stringify(message);
}

export const assert = defineAction({
  name: "assert",
  summary: "Fails unless every condition holds.",
  example: "- assert:\n    that: [size is defined, size.endswith('GiB')]\n    fail_msg: Give size in GiB.",
  schema: object(
    "",
    {
      that: anything<Json>("A condition, or a list of them."),
      fail_msg: anything<Json>("What to say if one does not hold."),
      msg: anything<Json>("The same as `fail_msg`."),
      success_msg: anything<Json>("What to say if all hold."),
      quiet: flag("Accepted: an assertion that holds is shown only with `-v`."),
    },
    ["that"],
  ),
  validate({ that }, findings) {
    for (const [index, condition] of asArray<unknown>(that).entries()) {
      const problems =
        typeof condition === "string" && findings.isKnown(["that", index])
          ? checkTemplate(Template.expression(condition))
          : [];
      for (const { message, fix } of problems) findings.error(["that", index], message, fix);
    }
  },
  run(args, { task, scope }) {
    for (const [index, condition] of asArray<Source>(writtenArgument(task, "that")).entries()) {
      const location = locateArgument(task, ["that", index]);
      const assertion = typedText(condition) ?? "";
      const isText = typeof condition === "string" || condition instanceof Template;
      if (isTrue(isText ? Template.expression(assertion, location) : condition, scope)) continue;
      const msg = args.fail_msg ?? args.msg;
      const error = { message: msg === undefined ? `this does not hold: ${assertion}` : messageText(msg), location };
      return outcome("failed", { error, result: { assertion, evaluated_to: false, msg: msg ?? "Assertion failed" } });
    }
    return outcome("ok", { result: { msg: args.success_msg ?? "All assertions passed" } });
  },
});

export const fail = defineAction({
  name: "fail",
  summary: "Fails with a message.",
  example: "- fail: { msg: This playbook needs a cluster. }\n  when: not lxplay_facts.server.clustered",
  schema: object("", { msg: anything<Json>("Why.") }),
  run: ({ msg = "Failed as requested from task" }) =>
    outcome("failed", { error: { message: messageText(msg) }, result: { msg } }),
});
