import { findLog, readLog } from "../../firewall/log.js";
import { inspect } from "../../operations/inspect.js";
import { renderLogs } from "../../report/acl-log.js";
import { TaskError } from "../../support/errors.js";
import { defineCommand } from "../command.js";
import { HOST_FLAGS, optionsFrom, TEXT_OR_JSON } from "../flags.js";
import { printResult, reportFailures, secrets } from "../output.js";

export const aclLogCommand = defineCommand({
  usage: "acl log <name>",
  summary: "Show the traffic that an ACL's logged rules have met on OVN",
  positionals: { name: "The ACL" },
  flags: {
    project: { type: "string", requiresArg: true, describe: "The project that holds it (default)" },
    ...TEXT_OR_JSON,
    ...HOST_FLAGS,
  },
  examples: [["acl log web -i hosts.ini", "a table for each host"]],
  async run(flags) {
    const { name = "", project } = flags;
    const { answers, failures, warnings } = await inspect(await optionsFrom(flags), async ({ state, live, answer }) => {
      if (!live)
        throw new TaskError("an offline host has no log", { fix: "Use an inventory that reaches the server." });
      return readLog(live.api, await answer(() => findLog(state, { name, project })));
    });
    const hosts = secrets.mask(Object.fromEntries(answers));
    printResult(flags.format, { format_version: 1, hosts }, (colours) => renderLogs(hosts, colours));
    return reportFailures(failures, warnings);
  },
});
