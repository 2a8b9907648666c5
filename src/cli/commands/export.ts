import { defineCommand } from "../command.js";
import { HOST_FLAGS, optionsFrom } from "../flags.js";
import { reportFailures } from "../output.js";

export const exportCommand = defineCommand({
  usage: "export",
  summary: "Print what the hosts hold as a playbook",
  flags: HOST_FLAGS,
  examples: [["export -i hosts.ini -l web1 > site.yml", "adopt a host that was set up by hand"]],
  async run(flags) {
    const { exportPlaybook } = await import("../../operations/export/index.js");
    const { playbook, failures, warnings } = await exportPlaybook(await optionsFrom(flags));
    process.stdout.write(playbook);
    return reportFailures(failures, warnings);
  },
});
