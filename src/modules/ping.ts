import { defineModule, type Probe } from "../resources/module.js";
import { object } from "../support/schema.js";

/** A connection is kept for the whole run, so each task asks anew. */
const answer: Probe<null, void> = {
  per: "task",
  async fetch(_, { host }) {
    await host?.api.get("");
  },
};

export const ping = defineModule({
  name: "ping",
  summary: "Checks that the host's daemon answers, and changes nothing.",
  details: ["It needs no shell. `register` gets `ping: pong`, as in Ansible. An offline host always answers."],
  example: "- ping:\n",
  schema: object("It takes no arguments.", {}),
  needs: () => [],
  check(_args, _state, context) {
    context.learn(answer, null);
    return { changes: [] };
  },
  result: () => ({ ping: "pong" }),
});
