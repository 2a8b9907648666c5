import { chmodSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { loadAnsibleConfig } from "../../../src/inventory/index.js";
import { refusals } from "../source/helpers.js";
import { folderWith, loadFrom } from "./helpers.js";

const start = process.cwd();

afterEach(() => {
  vi.unstubAllEnvs();
  process.chdir(start);
});

/** Enters a new folder, whose `home` is the home folder, with only the given `ANSIBLE_*` variables. */
function enter(files, env = {}) {
  const dir = realpathSync(folderWith(files));
  for (const name of Object.keys(process.env)) if (name.startsWith("ANSIBLE_")) vi.stubEnv(name, undefined);
  for (const [name, value] of Object.entries({ HOME: join(dir, "home"), ...env })) vi.stubEnv(name, value);
  process.chdir(dir);
  return dir;
}

test("settings are read, paths start at the file, and the environment wins", () => {
  const text = `[defaults]
inventory = hosts,
  more
Remote_User: deploy ; who
forks = 20
host_key_checking = False
private_key_file = ~/key
roles_path = roles:/opt/roles
stdout_callback = yaml
strategy = mitogen_linear
hash_behaviour = replace
[privilege_escalation]
become = yes
become_method = sudo
[ssh_connection]
pipelining = True
ssh_args = -o ControlPath=%h-%r
`;
  const dir = enter(
    { "etc/ansible.cfg": text, "ansible.cfg": "[defaults]\nremote_port=1" },
    { ANSIBLE_CONFIG: "etc", ANSIBLE_FORKS: "7", ANSIBLE_VAULT_PASSWORD_FILE: "pw" },
  );
  expect(loadAnsibleConfig()).toEqual({
    inventory: [join(dir, "etc/hosts"), join(dir, "etc/more")],
    remoteUser: "deploy",
    forks: 7,
    hostKeyChecking: false,
    privateKeyFile: join(dir, "home/key"),
    rolesPath: [join(dir, "etc/roles"), "/opt/roles"],
    vaultPasswordFile: join(dir, "pw"),
    become: true,
    sshArgs: "-o ControlPath=%h-%r",
    warnings: [],
  });
});

test("the current folder's file beats the home folder's, unless anyone may write there", () => {
  const dir = enter({
    "ansible.cfg": "[defaults]\nremote_user=here",
    "home/.ansible.cfg": "[defaults]\nremote_user=home",
  });
  expect(loadAnsibleConfig().remoteUser).toBe("here");
  chmodSync(dir, 0o777);
  expect(loadAnsibleConfig()).toMatchObject({ remoteUser: "home", warnings: [expect.stringMatching(/is ignored/)] });
});

test.each([
  ["[defaults]\nhash_behaviour = merge", {}, /^2:1 the setting hash_behaviour=merge is not supported/],
  ["[privilege_escalation]\nbecome_method = su", {}, /^2:1 the setting become_method=su/],
  ["", { ANSIBLE_SKIP_TAGS: "wipe" }, /^the setting ANSIBLE_SKIP_TAGS=wipe.*Unset it/],
  ["[defaults]\nforks = many", {}, /^2:1 forks must be a whole number/],
  ["[defaults]\nhost_key_checking = flase", {}, /^2:1 host_key_checking must be true or false/],
  ["forks = 5", {}, /^1:1 this line is no setting of a section/],
])("%j with %j is refused", async (text, env, pattern) => {
  enter({ "ansible.cfg": text }, env);
  expect(await refusals(loadAnsibleConfig)).toEqual([expect.stringMatching(pattern)]);
});

test("a setting that only saves a flag is a warning", () => {
  enter({ "ansible.cfg": "[defaults]\nask_vault_pass = True" });
  expect(loadAnsibleConfig().warnings).toEqual([
    expect.stringMatching(/ask_vault_pass is not used. Use --ask-vault-pass/),
  ]);
});

test.each([
  ["", ["b", "c"], 1],
  ["[inventory]\nignore_extensions = .old, ~\nignore_patterns = ^c$", ["a"], 0],
])("%j says which files of a folder are skipped", async (text, hosts, warnings) => {
  const dir = enter({ "ansible.cfg": text, "inv/a.ini": "a", "inv/b.old": "b", "inv/c": "c" });
  const inventory = await loadFrom(dir, ["inv"]);
  expect([inventory.hosts, inventory.warnings.length]).toEqual([hosts, warnings]);
});
