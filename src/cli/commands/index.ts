import type { Command } from "../command.js";
import { aclLogCommand } from "./acl-log.js";
import { aclTraceCommand } from "./acl-trace.js";
import { applyCommand } from "./apply.js";
import { docCommand } from "./doc.js";
import { exportCommand } from "./export.js";
import { factsCommand } from "./facts.js";
import { importCommand } from "./import.js";
import { initCommand } from "./init.js";
import { inventoryCommand } from "./inventory.js";
import { planCommand } from "./plan.js";
import { snapshotsCommand } from "./snapshots.js";
import { validateCommand } from "./validate.js";

export const COMMANDS: readonly Command[] = [
  validateCommand,
  planCommand,
  applyCommand,
  exportCommand,
  importCommand,
  factsCommand,
  inventoryCommand,
  snapshotsCommand,
  aclTraceCommand,
  aclLogCommand,
  docCommand,
  initCommand,
];
