import { isMemberKey, SERVER_KEYS } from "../../drivers/server-keys.js";
import type { KeyTable } from "../../resources/config/key-table.js";
import { allowUnknownKeys, validateConfig } from "../../resources/config/validate.js";
import { common } from "../../resources/declared.js";
import type { Findings } from "../../support/findings.js";
import { type Infer, object, text } from "../../support/schema.js";
import type { Known } from "../../support/signature.js";

export const schema = object(
  "The server's own settings.",
  {
    config: common.config,
    target: text("The cluster member whose own keys these are. Without it, such a key holds for every member."),
    allow_unknown_keys: allowUnknownKeys,
  },
  ["config"],
);

export type ServerArgs = Infer<typeof schema>;

export const keyTable: KeyTable = { what: "a server", keys: SERVER_KEYS, listedAs: "server" };

export function validate(args: Known<ServerArgs>, findings: Findings): void {
  validateConfig(args, keyTable, findings);
  if (!args.target) return;
  for (const key of Object.keys(args.config ?? {}).filter((name) => isMemberKey(name) === false))
    findings.keyError(["config", key], `${key} is the same on every member`, "Move it to a task without target.");
}
