import { defineModule } from "../resources/module.js";
import { TaskError } from "../support/errors.js";
import { object } from "../support/schema.js";

export const addressSet = defineModule({
  name: "address_set",
  summary: "Not built yet.",
  example: "- address_set: {}",
  schema: object("Not built yet.", {}),
  needs: () => [],
  check() {
    throw new TaskError("the module address_set is not built yet");
  },
});
