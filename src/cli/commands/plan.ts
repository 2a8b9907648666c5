import { plan } from "../../tasks/operations.js";
import { defineCommand } from "../command.js";
import { isListing, printListing } from "../listing.js";
import { RUN_FLAGS, runAndReport } from "../running.js";

export const planCommand = defineCommand({
  usage: "plan <playbook>",
  summary: "Show what apply would change; write nothing",
  positionals: { playbook: "The playbook" },
  flags: {
    ...RUN_FLAGS,
    out: { type: "string", requiresArg: true, describe: "Save the plan for apply --plan" },
    check: { type: "boolean", alias: "C", hidden: true },
  },
  examples: [["plan site.yml -i hosts.ini --format markdown", "for a pull request"]],
  run: ({ playbook = "", ...flags }) =>
    isListing(flags)
      ? printListing(playbook, flags)
      : runAndReport(flags, (options) => plan(playbook, { ...options, out: flags.out })),
});
