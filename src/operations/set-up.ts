import { dirname } from "node:path";
import { type Inventory, loadAnsibleConfig, loadInventory } from "../inventory/index.js";
import { Provenance } from "../masking/provenance.js";
import { Files, Playbook } from "../playbook/index.js";
import { parseExtraVariables, readVaultPassword, Vault } from "../source/index.js";
import { InputError } from "../support/errors.js";
import { Secrets } from "../support/secrets.js";
import { didYouMean, listWords } from "../support/words.js";
import type { Options } from "../tasks/options.js";
import type { Setup } from "../tasks/setup.js";
import { SIGNATURES } from "./signatures.js";

const DEFAULT_FORKS = 50;

function limitedHosts(inventory: Inventory, pattern: string, warnings: Set<string>): Set<string> {
  const { hosts, unmatched } = inventory.match(pattern);
  if (hosts.length) {
    if (unmatched.length) warnings.add(`--limit: no host or group matches ${listWords(unmatched, "or")}`);
    return new Set(hosts);
  }
  const fix = didYouMean(unmatched[0] ?? "", [...inventory.hosts, ...inventory.groups.keys()]);
  throw new InputError({
    message: `--limit ${pattern} leaves no host`,
    fix: fix ?? "`lxplay inventory --graph` lists them.",
  });
}

/** `playbook` only says where `group_vars` and `host_vars` may stand besides; as in Ansible, by default here. */
export async function setUp(given: Options, playbook?: string): Promise<Setup> {
  const config = loadAnsibleConfig();
  const secrets = given.secrets ?? new Secrets();
  const { ssh = {} } = given;
  const options = {
    ...given,
    inventory: given.inventory ?? config.inventory ?? [],
    forks: given.forks ?? config.forks ?? DEFAULT_FORKS,
    become: given.become ?? config.become,
    becomeUser: given.becomeUser ?? config.becomeUser,
    ssh: {
      ...ssh,
      user: ssh.user ?? config.remoteUser,
      port: ssh.port ?? config.remotePort,
      privateKeyFile: ssh.privateKeyFile ?? config.privateKeyFile,
      timeout: ssh.timeout ?? config.timeout,
      hostKeyChecking: ssh.hostKeyChecking ?? config.hostKeyChecking,
      sshArgs: ssh.sshArgs ?? config.sshArgs,
      sshCommonArgs: ssh.sshCommonArgs ?? config.sshCommonArgs,
    },
  };
  const passwordFiles = given.vaultPasswordFiles ?? (config.vaultPasswordFile ? [config.vaultPasswordFile] : []);
  const vault = new Vault(
    () => [...(given.vaultPassword ? [given.vaultPassword] : []), ...passwordFiles.map(readVaultPassword)],
    secrets,
  );
  const extraVariables = parseExtraVariables(given.extraVars ?? [], { vault });
  const inventory = await loadInventory(options.inventory, { vault, playbookDir: dirname(playbook ?? ".") });
  const warnings = new Set([...config.warnings, ...inventory.warnings]);
  const provenance = new Provenance(secrets, warnings);
  const context = {
    tracker: provenance.outside,
    files: new Files(vault),
    signatures: SIGNATURES,
    rolesPath: config.rolesPath ?? [],
  };
  return {
    options,
    secrets,
    provenance,
    inventory,
    extraVariables,
    limit: given.limit === undefined ? undefined : limitedHosts(inventory, given.limit, warnings),
    warnings,
    loadPlaybook: (file) => new Playbook(file, context, extraVariables),
  };
}
