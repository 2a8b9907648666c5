import { join } from "node:path";
import { graphInventory, hostVariablesJson, listInventory } from "../../inventory/index.js";
import { setUp } from "../../operations/set-up.js";
import { renderJson } from "../../report/index.js";
import { InputError } from "../../support/errors.js";
import { defineCommand } from "../command.js";
import { INVENTORY_FLAGS, optionsFrom } from "../flags.js";
import { EXIT, printWarnings, secrets } from "../output.js";

const { limit, "extra-vars": extraVars, ...FLAGS } = INVENTORY_FLAGS;

export const inventoryCommand = defineCommand({
  usage: "inventory [group]",
  summary: "Show the inventory, as ansible-inventory does",
  positionals: { group: "With --graph, the group to start from" },
  flags: {
    ...FLAGS,
    list: { type: "boolean", describe: "All groups and variables, as JSON" },
    graph: { type: "boolean", describe: "The tree of groups and hosts" },
    host: { type: "string", requiresArg: true, describe: "One host's variables, as JSON" },
    "playbook-dir": { type: "string", requiresArg: true, describe: "Also read group_vars and host_vars from here" },
    format: { choices: ["json"], hidden: true },
  },
  async run({ group, list, graph, host, ...flags }) {
    if ([list, graph, host].filter(Boolean).length !== 1 || (group !== undefined && !graph)) {
      throw new InputError({
        message: "inventory needs to know what to show",
        fix: "Give one of --list, --graph [GROUP] and --host NAME.",
      });
    }
    const folder = flags["playbook-dir"];
    const { inventory, warnings } = await setUp(await optionsFrom(flags), folder && join(folder, "playbook"));
    printWarnings(warnings);
    if (graph) {
      process.stdout.write(`${graphInventory(inventory, group).trimEnd()}\n`);
    } else {
      const listing = host ? hostVariablesJson(inventory, host) : listInventory(inventory);
      process.stdout.write(renderJson(secrets.mask(listing, { byKey: false })));
    }
    return EXIT.done;
  },
});
