import { existsSync } from "node:fs";
import { InputError, type Problem } from "../support/errors.js";
import { baseOf, expandPath, type Setting, AnsibleSettings } from "./settings.js";

const DEFAULT_INVENTORY = "/etc/ansible/hosts";
const YES = /^(?:y|yes|on|1|t|true)$/i;
const NO = /^(?:n|no|off|0|f|false)$/i;

/** Settings that would change what a run does, each with the values, if any, that mean what lxplay does. */
const REFUSED: [keys: string, variables: string, harmless?: RegExp][] = [
  ["defaults.hash_behaviour", "ANSIBLE_HASH_BEHAVIOUR", /^replace$/],
  ["defaults.precedence", "ANSIBLE_PRECEDENCE"],
  ["defaults.private_role_vars", "ANSIBLE_PRIVATE_ROLE_VARS", NO],
  ["defaults.playbook_vars_root", "ANSIBLE_PLAYBOOK_VARS_ROOT", /^top$/],
  ["defaults.run_vars_plugins", "ANSIBLE_RUN_VARS_PLUGINS", /^demand$/],
  ["defaults.vars_plugins_enabled", "ANSIBLE_VARS_ENABLED", /^(?:ansible\.builtin\.)?host_group_vars$/],
  ["defaults.yaml_valid_extensions", "ANSIBLE_YAML_FILENAME_EXT", /^(?:\.(?:yml|yaml|json)[\s,]*){3}$/],
  ["defaults.force_valid_group_chars", "ANSIBLE_TRANSFORM_INVALID_GROUP_CHARS", /^(?:never|ignore)$/],
  ["defaults.error_on_undefined_vars", "ANSIBLE_ERROR_ON_UNDEFINED_VARS", YES],
  ["defaults.any_errors_fatal", "ANSIBLE_ANY_ERRORS_FATAL", NO],
  ["defaults.force_handlers", "ANSIBLE_FORCE_HANDLERS", NO],
  ["defaults.no_log", "ANSIBLE_NO_LOG", NO],
  ["defaults.transport", "ANSIBLE_TRANSPORT", /^(?:ssh|smart|paramiko)$/],
  ["defaults.executable", "ANSIBLE_EXECUTABLE", /^\/bin\/sh$/],
  ["tags.run", "ANSIBLE_RUN_TAGS", /^all$/],
  ["tags.skip", "ANSIBLE_SKIP_TAGS"],
  ["privilege_escalation.become_method", "ANSIBLE_BECOME_METHOD", /^(?:ansible\.builtin\.)?sudo$/],
  ["privilege_escalation.become_exe", "ANSIBLE_BECOME_EXE", /^(?:\/usr\/bin\/)?sudo$/],
  ["privilege_escalation.become_flags", "ANSIBLE_BECOME_FLAGS", /^(?:-[HSn]+\s*)+$/],
  ["ssh_connection.ssh_executable", "ANSIBLE_SSH_EXECUTABLE", /^(?:\/usr\/bin\/)?ssh$/],
];

/** Settings whose lack cannot go unnoticed or do harm, each with what to do instead. */
const WARNED: [keys: string, variables: string, harmless: RegExp, instead: string][] = [
  ["defaults.strategy", "ANSIBLE_STRATEGY", /linear$/, "Set strategy on the play."],
  ["defaults.ask_pass", "ANSIBLE_ASK_PASS", NO, "Use --ask-pass."],
  ["defaults.ask_vault_pass", "ANSIBLE_ASK_VAULT_PASS", NO, "Use --ask-vault-pass."],
  ["defaults.vault_identity_list", "ANSIBLE_VAULT_IDENTITY_LIST", /^$/, "Use --vault-password-file."],
  ["privilege_escalation.become_ask_pass", "ANSIBLE_BECOME_ASK_PASS", NO, "Use --ask-become-pass."],
];

function refusals(settings: AnsibleSettings): Problem[] {
  return REFUSED.flatMap(([keys, variables, harmless]) => {
    const setting = settings.get(keys, variables);
    if (!setting || harmless?.test(setting.value)) return [];
    const { name, value, location } = setting;
    const fix = location ? "Remove it, or set ANSIBLE_CONFIG to a file without it." : "Unset it.";
    return { message: `the setting ${name}=${value} is not supported, and would change the result`, fix, location };
  });
}

function warnings(settings: AnsibleSettings): string[] {
  return WARNED.flatMap(([keys, variables, harmless, instead]) => {
    const setting = settings.get(keys, variables);
    return !setting || harmless.test(setting.value) ? [] : `the setting ${setting.name} is not used. ${instead}`;
  });
}

function asNumber({ name, value, location }: Setting): number {
  if (/^0*[1-9]\d*$/.test(value)) return Number(value);
  const fix = "Write digits only; a comment after a value starts with a semicolon.";
  throw new InputError({ message: `${name} must be a whole number above 0, not "${value}"`, fix, location });
}

function asFlag({ name, value, location }: Setting): boolean {
  // Ansible takes `False # why` as false, as it does any word that it does not know.
  const word = value.replace(/\s+#.*/, "");
  if (YES.test(word) || NO.test(word)) return YES.test(value);
  throw new InputError({
    message: `${name} must be true or false, not "${value}"`,
    fix: "Write one of them.",
    location,
  });
}

const asText = ({ value }: Setting) => value;
const asPath = (setting: Setting) => expandPath(setting.value, baseOf(setting));
const asPaths = (separator: string) => (setting: Setting) =>
  setting.value
    .split(separator)
    .map((path) => path.trim())
    .filter(Boolean)
    .map((path) => expandPath(path, baseOf(setting)));

/** `ansible.cfg` and the `ANSIBLE_*` environment variables. Paths are absolute. */
export function loadAnsibleConfig() {
  const settings = new AnsibleSettings();
  const refused = refusals(settings);
  if (refused.length > 0) throw new InputError(refused);
  const read = <T>(keys: string, variables: string, convert: (setting: Setting) => T) => {
    const setting = settings.get(keys, variables);
    return setting && convert(setting);
  };
  const sshArguments = ["common", "extra"].flatMap(
    (kind) => read(`ssh_connection.ssh_${kind}_args`, `ANSIBLE_SSH_${kind.toUpperCase()}_ARGS`, asText) ?? [],
  );
  return {
    inventory:
      read("defaults.inventory", "ANSIBLE_INVENTORY", asPaths(",")) ??
      (existsSync(DEFAULT_INVENTORY) ? [DEFAULT_INVENTORY] : undefined),
    remoteUser: read("defaults.remote_user", "ANSIBLE_REMOTE_USER", asText),
    remotePort: read("defaults.remote_port", "ANSIBLE_REMOTE_PORT", asNumber),
    privateKeyFile: read("defaults.private_key_file", "ANSIBLE_PRIVATE_KEY_FILE", asPath),
    forks: read("defaults.forks", "ANSIBLE_FORKS", asNumber),
    timeout: read("ssh_connection.timeout defaults.timeout", "ANSIBLE_SSH_TIMEOUT ANSIBLE_TIMEOUT", asNumber),
    hostKeyChecking: read(
      "ssh_connection.host_key_checking defaults.host_key_checking",
      "ANSIBLE_SSH_HOST_KEY_CHECKING ANSIBLE_HOST_KEY_CHECKING",
      asFlag,
    ),
    vaultPasswordFile: read("defaults.vault_password_file", "ANSIBLE_VAULT_PASSWORD_FILE", asPath),
    rolesPath: read("defaults.roles_path", "ANSIBLE_ROLES_PATH", asPaths(":")),
    become: read("privilege_escalation.become", "ANSIBLE_BECOME", asFlag),
    becomeUser: read("privilege_escalation.become_user", "ANSIBLE_BECOME_USER", asText),
    sshArgs: read("ssh_connection.ssh_args", "ANSIBLE_SSH_ARGS", asText),
    sshCommonArgs: sshArguments.join(" ") || undefined,
    warnings: [...settings.warnings, ...warnings(settings)],
  };
}
