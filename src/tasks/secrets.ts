/** What a run masks besides the contents of vaults, and how it learns where a task puts its secrets. */
import type { Provenance } from "../masking/provenance.js";
import type { TaskSecrets } from "../masking/task-secrets.js";
import type { TaskArguments, Task } from "../playbook/index.js";
import { ignoringErrors } from "../support/errors.js";
import { type Json, type Path, sameJson } from "../support/json.js";
import { isFreeText, isSecretKey, MASK, type Secrets } from "../support/secrets.js";
import { shellQuote } from "../support/words.js";
import { Literal, type Scope, Template, toText, type Variables } from "../template/index.js";
import { splitWords } from "./actions/command-line.js";
import { isResource } from "./is-resource.js";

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

/** The same where one only names another variable. Any other template may run a lookup, so it waits for a connection. */
export function keepAliasedPasswords(secrets: Secrets, variables: Variables, scope: Scope): void {
  for (const name of PASSWORDS) {
    const source = variables.get(name);
    if (!(source instanceof Template) || !/^\{\{\s*[\w.]+\s*\}\}$/.test(source.text)) continue;
    // Whatever really uses it meets the same error, and reports it.
    ignoringErrors(() => secrets.add(toText(scope.lookup(name) ?? "")));
  }
}

/** Under `no_log`, free text counts as secret too: a later change to the same object would show it. */
function keepUntraced(secrets: Secrets, { args, secrets: traced }: TaskArguments, isPrivate: boolean): void {
  const followed = new Set(traced.filter(({ shown }) => shown === MASK).map(({ text }) => text));
  const keep = (value: Json | undefined, at: Path) => {
    const key = String(at.at(-1));
    if (typeof value === "object" && value !== null)
      for (const [step, part] of Object.entries(value)) keep(part, [...at, step]);
    const isSecret = isSecretKey(key) || (isPrivate && isFreeText(key) && at.length < 3);
    if (isSecret && typeof value === "string" && !followed.has(value)) secrets.add(value);
  };
  keep(args, []);
}

/** A command is shown as a line and as words, whichever it was given as; neither holds the traced text as it was. */
function keepCommand({ args: { cmd, argv }, secrets }: TaskArguments, own: TaskSecrets): void {
  const shownAt = (...at: Path) => secrets.find((secret) => sameJson(secret.at, at))?.shown;
  const line = shownAt("cmd");
  if (typeof cmd === "string" && line !== undefined) {
    const split = ignoringErrors(() => splitWords(cmd));
    for (const form of [cmd, cmd.trim(), split ?? cmd]) own.showAs(form, line.trim());
  }
  if (!Array.isArray(argv)) return;
  const words = argv.filter((word) => typeof word === "string");
  const shown = words.map((word, index) => shownAt("argv", index) ?? word);
  own.showAs(words, shown);
  own.showAs(words.map(shellQuote).join(" "), shown.map((word) => (word === MASK ? word : shellQuote(word))).join(" "));
}

/** Notes the secrets among a task's arguments. */
export function keepArguments(
  provenance: Provenance,
  { task, own, isPrivate = false }: { task: Task; own: TaskSecrets; isPrivate?: boolean },
  read: TaskArguments,
): void {
  const { signature } = task;
  const { args, secrets } = read;
  own.sendsAll = signature.name === "command" || signature.name === "shell";
  if (signature.name !== "debug")
    for (const { pieces } of secrets) for (const { text } of pieces) provenance.secrets.addSent(text);
  if (isResource(signature)) {
    keepUntraced(provenance.secrets, read, isPrivate);
    return provenance.declare({ module: signature.name, args, secrets, own, isPrivate });
  }
  for (const { text, shown, at } of secrets) own.gave(text, { shown, nouns: [String(at[0])], isBare: true });
  if (secrets.length) keepCommand(read, own);
}
