import { defineModule } from "../../resources/module.js";
import { TaskError } from "../../support/errors.js";
import { object } from "../../support/schema.js";

export const instance = defineModule({
  name: "instance",
  summary: "Not built yet.",
  example: "- instance: {}",
  schema: object("Not built yet.", {}),
  needs: () => [],
  check() {
    throw new TaskError("the module instance is not built yet");
  },
});
