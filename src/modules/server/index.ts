import { defineModule } from "../../resources/module.js";
import { TaskError } from "../../support/errors.js";
import { object } from "../../support/schema.js";

export const server = defineModule({
  name: "server",
  summary: "Not built yet.",
  example: "- server: {}",
  schema: object("Not built yet.", {}),
  needs: () => [],
  check() {
    throw new TaskError("the module server is not built yet");
  },
});
