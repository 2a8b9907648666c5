import type { Action } from "./action.js";
import { assert, fail } from "./assert.js";
import { command, shell } from "./command.js";
import { debug } from "./debug.js";
import { includeRole, includeTasks, includeVars } from "./includes.js";
import { meta } from "./meta.js";
import { setFact } from "./set-fact.js";

export const ACTIONS: readonly Action[] = [
  command,
  shell,
  debug,
  assert,
  fail,
  setFact,
  includeVars,
  includeTasks,
  includeRole,
  meta,
];
