import { InputError } from "../../support/errors.js";
import { apply, applySaved, plan } from "../../operations/playbook.js";
import { defineCommand } from "../command.js";
import { isListing, printListing } from "../listing.js";
import { RUN_FLAGS, runAndReport } from "../running.js";

/** What a saved plan has decided already. */
const NOT_WITH_A_PLAN = ["limit", "tags", "skip-tags", "check", "list-hosts", "list-tasks", "list-tags"] as const;

export const applyCommand = defineCommand({
  usage: "apply [playbook]",
  summary: "Bring the hosts to the playbook's state",
  positionals: { playbook: "The playbook" },
  flags: {
    ...RUN_FLAGS,
    plan: { type: "string", requiresArg: true, describe: "Apply a saved plan, if nothing has moved since" },
    check: { type: "boolean", alias: "C", describe: "Only plan" },
  },
  examples: [
    ["apply site.yml -i hosts.ini", "plan, then write"],
    ["apply --plan reviewed.json", "exactly what plan --out saved"],
  ],
  async run({ playbook, plan: saved, ...flags }) {
    if (saved !== undefined) {
      const clash =
        playbook === undefined ? NOT_WITH_A_PLAN.find((name) => flags[name])?.replace(/^/, "--") : "a playbook";
      if (clash)
        throw new InputError({
          message: `${clash} cannot be given with --plan`,
          fix: "Remove it: the saved plan says what runs.",
        });
      return runAndReport(flags, (options) => applySaved(saved, options));
    }
    if (playbook === undefined)
      throw new InputError({ message: "apply needs a playbook", fix: "Name one, or a saved plan with --plan FILE." });
    if (isListing(flags)) return printListing(playbook, flags);
    return runAndReport(flags, (options) => (flags.check ? plan : apply)(playbook, options));
  },
});
