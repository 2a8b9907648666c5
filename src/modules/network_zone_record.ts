import { defineModule } from "../resources/module.js";
import { TaskError } from "../support/errors.js";
import { object } from "../support/schema.js";

export const networkZoneRecord = defineModule({
  name: "network_zone_record",
  summary: "Not built yet.",
  example: "- network_zone_record: {}",
  schema: object("Not built yet.", {}),
  needs: () => [],
  check() {
    throw new TaskError("the module network_zone_record is not built yet");
  },
});
