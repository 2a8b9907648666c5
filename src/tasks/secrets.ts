/** What a run masks besides the contents of vaults. */
import { isObject, type JsonObject } from "../support/json.js";
import type { Secrets } from "../support/secrets.js";
import { Literal, type Variables } from "../template/index.js";

export const BECOME_PASSWORDS = ["ansible_become_password", "ansible_become_pass", "ansible_sudo_pass"];
const PASSWORDS = ["ansible_password", "ansible_ssh_pass", "ansible_ssh_password", ...BECOME_PASSWORDS];

/** A task can print these, through `hostvars` for instance, before any connection has used them. */
export function keepPasswords(secrets: Secrets, variables: Variables): void {
  for (const name of PASSWORDS) {
    const value = variables.get(name);
    if (typeof value === "string" || typeof value === "number") secrets.add(String(value));
    else if (value instanceof Literal && value.value !== null) secrets.add(value.text);
  }
}

/** Under `no_log`, free text counts as secret too: a later change to the same object would show it. */
export function keepArguments(secrets: Secrets, args: JsonObject, isPrivate = false): void {
  secrets.addFrom(args);
  if (!isPrivate) return;
  const own = Object.entries(isObject(args.config) ? args.config : {}).filter(([key]) => key.startsWith("user."));
  for (const text of [args.description, ...own.map(([, value]) => value)])
    if (typeof text === "string") secrets.add(text);
}
