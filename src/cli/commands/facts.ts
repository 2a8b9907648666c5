import { renderJson } from "../../report/index.js";
import { facts } from "../../operations/facts.js";
import { defineCommand } from "../command.js";
import { HOST_FLAGS, optionsFrom } from "../flags.js";
import { reportFailures } from "../output.js";

export const factsCommand = defineCommand({
  usage: "facts",
  summary: "Print all that the hosts hold, as JSON",
  flags: { ...HOST_FLAGS, format: { choices: ["json"], hidden: true } },
  examples: [["facts -i hosts.ini > state.json", "a state file for offline hosts"]],
  async run(flags) {
    const { answers, failures, warnings } = await facts(await optionsFrom(flags));
    process.stdout.write(renderJson({ format_version: 1, hosts: Object.fromEntries(answers) }));
    return reportFailures(failures, warnings);
  },
});
