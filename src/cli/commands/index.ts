import type { Command } from "../command.js";
import { aclLogCommand } from "./acl-log.js";
import { aclTraceCommand } from "./acl-trace.js";
import { applyCommand } from "./apply.js";
import { factsCommand } from "./facts.js";
import { inventoryCommand } from "./inventory.js";
import { planCommand } from "./plan.js";
import { snapshotsCommand } from "./snapshots.js";
import { validateCommand } from "./validate.js";

export const COMMANDS: readonly Command[] = [
  validateCommand,
  planCommand,
  applyCommand,
  factsCommand,
  inventoryCommand,
  snapshotsCommand,
  aclTraceCommand,
  aclLogCommand,
];
