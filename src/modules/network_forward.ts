import { defineModule } from "../resources/module.js";
import { TaskError } from "../support/errors.js";
import { object } from "../support/schema.js";

export const networkForward = defineModule({
  name: "network_forward",
  summary: "Not built yet.",
  example: "- network_forward: {}",
  schema: object("Not built yet.", {}),
  needs: () => [],
  check() {
    throw new TaskError("the module network_forward is not built yet");
  },
});
