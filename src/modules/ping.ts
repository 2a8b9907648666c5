import { defineModule } from "../resources/module.js";
import { TaskError } from "../support/errors.js";
import { object } from "../support/schema.js";

export const ping = defineModule({
  name: "ping",
  summary: "Not built yet.",
  example: "- ping: {}",
  schema: object("Not built yet.", {}),
  needs: () => [],
  check() {
    throw new TaskError("the module ping is not built yet");
  },
});
