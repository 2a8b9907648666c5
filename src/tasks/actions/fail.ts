import type { Json } from "../../support/json.js";
import { anything, object } from "../../support/schema.js";
import { outcome } from "../outcome.js";
import { defineAction } from "./action.js";
import { messageText } from "./assert.js";

export const fail = defineAction({
  name: "fail",
  summary: "Fails with a message.",
  example: "- fail: { msg: This playbook needs a cluster. }\n  when: not lxplay_facts.server.clustered",
  schema: object("", { msg: anything<Json>("Why.") }),
  run: ({ msg = "Failed as requested from task" }) =>
    outcome("failed", { error: { message: messageText(msg) }, result: { msg } }),
});
