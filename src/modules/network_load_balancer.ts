import { defineModule } from "../resources/module.js";
import { TaskError } from "../support/errors.js";
import { object } from "../support/schema.js";

export const networkLoadBalancer = defineModule({
  name: "network_load_balancer",
  summary: "Not built yet.",
  example: "- network_load_balancer: {}",
  schema: object("Not built yet.", {}),
  needs: () => [],
  check() {
    throw new TaskError("the module network_load_balancer is not built yet");
  },
});
