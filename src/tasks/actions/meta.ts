import { choice, object } from "../../support/schema.js";
import { outcome } from "../outcome.js";
import { defineAction } from "./action.js";

export const meta = defineAction({
  name: "meta",
  summary: "Steers the play: runs the notified handlers now, or ends it for one host or for all.",
  example: "- meta: flush_handlers",
  schema: object("", { action: choice("What to do.", ["flush_handlers", "end_host", "end_play", "noop"]) }, ["action"]),
  run: ({ action }) => outcome("ok", { result: { action } }),
});
