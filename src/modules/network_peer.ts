import { defineModule } from "../resources/module.js";
import { TaskError } from "../support/errors.js";
import { object } from "../support/schema.js";

export const networkPeer = defineModule({
  name: "network_peer",
  summary: "Not built yet.",
  example: "- network_peer: {}",
  schema: object("Not built yet.", {}),
  needs: () => [],
  check() {
    throw new TaskError("the module network_peer is not built yet");
  },
});
