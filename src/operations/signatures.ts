import { MODULES } from "../modules/index.js";
import { IMPORTS } from "../playbook/index.js";
import type { Signature } from "../support/signature.js";
import { ACTIONS } from "../tasks/actions/index.js";

/** Everything that a task can name. */
export const SIGNATURES: ReadonlyMap<string, Signature> = new Map(
  [...MODULES, ...ACTIONS, ...IMPORTS].map((signature) => [signature.name, signature]),
);
