import { defineModule } from "../resources/module.js";
import { TaskError } from "../support/errors.js";
import { object } from "../support/schema.js";

export const clusterGroup = defineModule({
  name: "cluster_group",
  summary: "Not built yet.",
  example: "- cluster_group: {}",
  schema: object("Not built yet.", {}),
  needs: () => [],
  check() {
    throw new TaskError("the module cluster_group is not built yet");
  },
});
