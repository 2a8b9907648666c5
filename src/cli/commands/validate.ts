import { renderJson } from "../../report/index.js";
import { describeProblem, formatLocation, InputError, type Problem } from "../../support/errors.js";
import { count } from "../../support/words.js";
import { validate, type ValidationResult } from "../../operations/playbook.js";
import { defineCommand } from "../command.js";
import { INVENTORY_FLAGS, optionsFrom, TAG_FLAGS, TEXT_OR_JSON } from "../flags.js";
import { EXIT, printProblems, secrets } from "../output.js";

function asJson(problems: Problem[]) {
  return problems.map((problem) => ({
    message: secrets.maskText(describeProblem(problem)),
    location: problem.location && formatLocation(problem.location),
  }));
}

function unreadable(error: unknown): ValidationResult {
  if (!(error instanceof InputError)) throw error;
  return { format_version: 1, errors: error.problems, warnings: [], plays: 0, tasks: 0, hosts: 0 };
}

export const validateCommand = defineCommand({
  usage: "validate <playbook>",
  summary: "Check a playbook without contacting a host",
  positionals: { playbook: "The playbook" },
  flags: { ...INVENTORY_FLAGS, ...TAG_FLAGS, ...TEXT_OR_JSON },
  examples: [["validate site.yml -i hosts.ini", "also with each host's variables"]],
  async run({ playbook = "", ...flags }) {
    const result = await validate(playbook, await optionsFrom(flags)).catch(unreadable);
    const { errors, warnings, plays, tasks, hosts } = result;
    if (flags.format === "json") {
      process.stdout.write(renderJson({ ...result, errors: asJson(errors), warnings: asJson(warnings) }));
    } else {
      printProblems(warnings, "warning");
      if (warnings.length) process.stderr.write("\n");
      printProblems(errors);
      const scope = hosts ? `for ${count(hosts, "host")}` : "(with -i, each host's variables are checked too)";
      if (errors.length) process.stderr.write(`\n${count(errors.length, "error")}.\n`);
      else process.stdout.write(`${playbook} is valid: ${count(tasks, "task")} in ${count(plays, "play")} ${scope}.\n`);
    }
    return errors.length ? EXIT.badInput : EXIT.done;
  },
});
