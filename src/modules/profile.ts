import { defineModule } from "../resources/module.js";
import { TaskError } from "../support/errors.js";
import { object } from "../support/schema.js";

export const profile = defineModule({
  name: "profile",
  summary: "Not built yet.",
  example: "- profile: {}",
  schema: object("Not built yet.", {}),
  needs: () => [],
  check() {
    throw new TaskError("the module profile is not built yet");
  },
});
