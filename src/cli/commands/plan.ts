import { InputError } from "../../support/errors.js";
import { plan } from "../../operations/playbook.js";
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
  run({ playbook = "", out, ...flags }) {
    if (!isListing(flags)) return runAndReport(flags, (options) => plan(playbook, { ...options, out }));
    if (out === undefined) return printListing(playbook, flags);
    throw new InputError({ message: "--out cannot be given with a listing", fix: "Remove one of them." });
  },
});
