import { defineModule } from "../../resources/module.js";
import { TaskError } from "../../support/errors.js";
import { object } from "../../support/schema.js";

export const image = defineModule({
  name: "image",
  summary: "Not built yet.",
  example: "- image: {}",
  schema: object("Not built yet.", {}),
  needs: () => [],
  check() {
    throw new TaskError("the module image is not built yet");
  },
});
