import { defineModule } from "../resources/module.js";
import { TaskError } from "../support/errors.js";
import { object } from "../support/schema.js";

export const certificate = defineModule({
  name: "certificate",
  summary: "Not built yet.",
  example: "- certificate: {}",
  schema: object("Not built yet.", {}),
  needs: () => [],
  check() {
    throw new TaskError("the module certificate is not built yet");
  },
});
