/* global asked, connectAgain, warnings -- helpers of ssh-scenario.js */
import { execa } from "execa";
import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test } from "vitest";
import { cliPath, workspace } from "../support/cli.js";
import { CLIENTS, makeFile, makeKey, PASSWORD, useSshLab, withAgent, WITHOUT_SSH } from "../support/ssh.js";

const ssh = useSshLab();
afterEach(() => ssh.home({}));

const NO_KEY = { ansible_ssh_private_key_file: undefined };
const trusting = async (key) => ({ ansible_port: await ssh.sshd(`AuthorizedKeysFile=${makeFile(key.line, 0o644)}`) });
const failedPasswords = (port) => ssh.log(port).match(/Failed password/g)?.length ?? 0;

describe("keys", () => {
  test.each(["ed25519", "ecdsa", "rsa"])("a plain %s key needs no other program", async (type) => {
    const key = await makeKey({ type });
    const vars = ssh.vars({ ...(await trusting(key)), ansible_ssh_private_key_file: key.file });
    expect(await ssh.expectToWork(vars, { env: WITHOUT_SSH })).toBe("root");
  });

  test("-u and --private-key", async () => {
    const vars = ssh.vars({ ...NO_KEY, ansible_user: undefined });
    expect(await ssh.expectToWork(vars, { args: ["-u", "member", "--private-key", ssh.key] })).toBe("member");
  });

  test("the default key and known_hosts in ~/.ssh", async () => {
    await ssh.home({ id_ed25519: readFileSync(ssh.key), known_hosts: readFileSync(ssh.knownHosts) });
    await ssh.expectToWork({ ansible_host: ssh.address }, { env: WITHOUT_SSH });
  });

  test("an agent", async () => {
    await ssh.expectToWork(ssh.vars(NO_KEY), { through: [...withAgent(ssh.key), "env", "PATH=/nonexistent"] });
  });

  test("an agent that is gone does not stand in the way", async () => {
    await ssh.home({ id_ed25519: readFileSync(ssh.key) });
    await ssh.expectToWork(ssh.vars(NO_KEY), { env: { ...WITHOUT_SSH, SSH_AUTH_SOCK: "/run/gone" } });
  });

  test("a user certificate, beside the key or in an agent", async () => {
    const [authority, key] = [await makeKey(), await makeKey()];
    await execa("ssh-keygen", ["-q", "-s", authority.file, "-I", "me", "-n", "root", key.pub]);
    const ansible_port = await ssh.sshd("AuthorizedKeysFile=none", `TrustedUserCAKeys=${authority.pub}`);
    await ssh.expectToWork(ssh.vars({ ansible_port, ansible_ssh_private_key_file: key.file }));
    await ssh.expectToWork(ssh.vars({ ansible_port, ...NO_KEY }), { through: withAgent(key.file) });
  });

  test("an encrypted key: SSH_ASKPASS opens it, and with nobody to ask the way out is ssh-add", async () => {
    const key = await makeKey({ passphrase: "open sesame" });
    const vars = ssh.vars({ ...(await trusting(key)), ansible_ssh_private_key_file: key.file });
    await ssh.expectToWork(vars, { env: { SSH_ASKPASS: makeFile("#!/bin/sh\necho open sesame", 0o700) } });
    expect(await ssh.expectToFail(vars)).toMatch(/needs a passphrase.*ssh-add/);
  });

  test("a passphrase is asked for again if it is wrong, and then serves every login", async () => {
    const key = await makeKey({ passphrase: "open sesame" });
    const vars = ssh.vars({ ...(await trusting(key)), ansible_ssh_private_key_file: key.file });
    const scenario = async () => {
      for (const other of await Promise.all([connectAgain(), connectAgain()])) other.close();
      return asked;
    };
    const prompts = await ssh.drive(vars, scenario, { answers: ["wrong", "open sesame"] });
    expect(prompts).toEqual(Array(2).fill(`Enter passphrase for key '${key.file}': `));
  });

  test("a key that is refused or missing is reported, and no empty password is tried", async () => {
    const ansible_port = await ssh.sshd();
    const using = (file) => ssh.vars({ ansible_port, ansible_ssh_private_key_file: file });
    expect(await ssh.expectToFail(using((await makeKey()).file))).toMatch(/as root: permission denied.*--private-key/);
    expect(await ssh.expectToFail(using("/no/key"))).toContain("the key file /no/key does not exist");
    expect(ssh.log(ansible_port)).not.toMatch(/Failed (password|none)/);
  });
});

describe("passwords", () => {
  const asMember = (more) => ssh.vars({ ...NO_KEY, ansible_user: "member", ansible_password: PASSWORD, ...more });

  test.each(CLIENTS)("with $client, the right one works and a wrong one is tried once", async ({ sshArgs, env }) => {
    const vars = asMember({ ansible_port: await ssh.sshd(), ansible_ssh_args: sshArgs });
    expect(await ssh.expectToWork(vars, { env })).toBe("member");
    expect(await ssh.expectToFail({ ...vars, ansible_password: "wrong" }, { env })).toContain("password was refused");
    expect(failedPasswords(vars.ansible_port)).toBe(1);
  });

  test("keyboard-interactive", async () => {
    const ansible_port = await ssh.sshd("PasswordAuthentication=no", "UsePAM=yes");
    await ssh.expectToWork(asMember({ ansible_port }));
  });

  test("a key and a password together", async () => {
    const ansible_port = await ssh.sshd("AuthenticationMethods=publickey,password");
    await ssh.expectToWork(asMember({ ansible_port, ansible_ssh_private_key_file: ssh.key }), { env: WITHOUT_SSH });
  });
});

describe("ssh_config", () => {
  const common = () => `Host *\n User root\n IdentityFile ${ssh.key}\n UserKnownHostsFile ${ssh.knownHosts}\n`;
  const hidden = (...options) => ssh.sshd("ListenAddress=127.0.0.1", ...options);
  const behind = (port, line) =>
    makeFile(`Host web\n HostName 127.0.0.1\n Port ${port}\n HostKeyAlias ${ssh.address}\n ${line}\n${common()}`);

  test("an alias in a file that ~/.ssh/config includes needs no other program", async () => {
    await ssh.home({ config: `Include hosts/*\n${common()}`, "hosts/a": `Host web\n HostName ${ssh.address}` });
    await ssh.expectToWork({}, { env: WITHOUT_SSH });
  });

  test("-F with a Match block", async () => {
    const config = makeFile(`Match originalhost web exec true\n HostName ${ssh.address}\n User member\n${common()}`);
    expect(await ssh.expectToWork({}, { args: ["-F", config] })).toBe("member");
  });

  test("ProxyJump", async () => {
    await ssh.expectToWork({}, { args: ["-F", behind(await hidden(), `ProxyJump ${ssh.address}`)] });
  });

  test("ProxyCommand in ansible_ssh_common_args", async () => {
    const proxy = `ssh -F ${ssh.lab.dir}/ssh_config -q -W %h:%p lxd1`;
    const ansible_ssh_common_args = `-o HostKeyAlias=${ssh.address} -o ProxyCommand="${proxy}"`;
    await ssh.expectToWork(
      ssh.vars({ ansible_host: "127.0.0.1", ansible_port: await hidden(), ansible_ssh_common_args }),
    );
  });

  test("behind a jump host, a changed key is refused before the login", async () => {
    const port = await hidden(`HostKey=${(await makeKey()).file}`);
    const args = ["-F", behind(port, `ProxyJump ${ssh.address}`)];
    expect(await ssh.expectToFail({}, { args })).toMatch(/has changed.*ssh-keygen -R/);
    expect(ssh.log(port)).not.toContain("publickey");
  });

  test("a jump host is not given the host's password", async () => {
    const jump = await ssh.sshd("PubkeyAuthentication=no");
    const args = ["-F", behind(await hidden(), `ProxyJump member@${ssh.address}:${jump}`)];
    const vars = { ansible_password: PASSWORD, ansible_ssh_args: "-o HostKeyAlias=inner" };
    expect(await ssh.expectToFail(vars, { args })).toContain(`member@${ssh.address}'s password`);
    expect(ssh.log(jump)).not.toContain("password for");
  });

  test("a server with none of the built-in ciphers", async () => {
    await ssh.expectToWork(ssh.vars({ ansible_port: await ssh.sshd("Ciphers=chacha20-poly1305@openssh.com") }));
  });

  test("ForwardAgent", async () => {
    const vars = ssh.vars({ ansible_ssh_args: "-o ForwardAgent=yes" });
    const run = await ssh.apply(vars, [{ command: "ssh-add -L" }], { through: withAgent(ssh.key) });
    expect(run.json.hosts.web.tasks[0].result.stdout).toBe(readFileSync(`${ssh.key}.pub`, "utf8").trim());
  });

  test("ansible_ssh_executable", async () => {
    const wrapper = makeFile(`#!/bin/sh\nexec ssh -F ${ssh.lab.dir}/ssh_config "$@"`, 0o700);
    await ssh.expectToWork({ ansible_host: "lxd1", ansible_ssh_executable: wrapper });
  });

  test.each(CLIENTS)("$client sends SetEnv to commands", async ({ sshArgs, env }) => {
    const vars = ssh.vars({ ansible_port: await ssh.sshd("AcceptEnv=COLOUR") });
    const run = await ssh.apply(
      { ...vars, ansible_ssh_args: `${sshArgs} -o SetEnv=COLOUR=red` },
      [{ shell: "echo $COLOUR" }],
      { env },
    );
    expect(run.json.hosts.web.tasks[0].result.stdout).toBe("red");
  });
});

describe("the built-in client is no laxer than ssh", () => {
  const warningsWith = (vars) => ssh.drive(vars, () => warnings, { env: WITHOUT_SSH });
  const using = (key, more) => ssh.vars({ ansible_ssh_private_key_file: key.file, ...more });

  test("a key that others may read still works, with a warning", async () => {
    const key = await makeKey();
    const vars = using(key, { ...(await trusting(key)), ansible_ssh_args: `-i ${key.pub}` });
    expect(await warningsWith(vars)).toEqual([]);
    chmodSync(key.file, 0o644);
    expect(await warningsWith(vars)).toEqual([
      `the private key ${key.file} is open to other users (mode 0644), so ssh would ignore it. Run: chmod 600 ${key.file}`,
    ]);
  });

  test("a run shows the warning once, and so do the commands that only read", async () => {
    const file = makeFile(readFileSync(ssh.key), 0o644);
    const vars = using({ file });
    const warning = expect.stringContaining(`chmod 600 ${file}`);
    expect((await ssh.apply(vars, [{ command: "true" }])).json.warnings).toEqual([warning]);
    const cwd = workspace({ "hosts.yml": JSON.stringify({ all: { hosts: { web: vars } } }) });
    for (const command of ["facts", "export"]) {
      const run = await ssh.control([process.execPath, cliPath(), command, "-i", "hosts.yml"], { cwd });
      expect(run).toMatchObject({ exitCode: 0, stderr: warning });
    }
  });

  test("a ~/.ssh/config that others may write gives one too", async () => {
    await ssh.home({ config: "Port 22" });
    expect(await warningsWith(ssh.vars())).toEqual([]);
    await ssh.lab.on("incus1", "chmod", "666", "/run/home/.ssh/config");
    expect(await warningsWith(ssh.vars())).toEqual([expect.stringContaining("chmod go-w /run/home/.ssh/config")]);
  });

  test("so does a DSA key", async () => {
    const key = await makeKey({ type: "dsa" });
    const ansible_port = await ssh.sshd(`AuthorizedKeysFile=${key.pub}`, "PubkeyAcceptedAlgorithms=+ssh-dss");
    expect(await warningsWith(using(key, { ansible_port }))).toEqual([expect.stringContaining("is a DSA key")]);
  });

  test.each([
    ["PubkeyAcceptedAlgorithms", { type: "ed25519" }, "ssh-ed25519", "-ssh-ed*"],
    ["PubkeyAcceptedKeyTypes", { type: "ecdsa" }, "ecdsa-*", "ssh-ed25519"],
    ["RequiredRSASize", { type: "rsa", bits: 1024 }, "1024", "1025"],
  ])("%s decides on a key in a file and in an agent", async (keyword, kind, allowing, barring) => {
    const key = await makeKey(kind);
    const server = await trusting(key);
    const set = (value) => using(key, { ...server, ansible_ssh_args: `-o ${keyword}=${value}` });
    const through = withAgent(key.file);
    expect(await ssh.expectToFail(set(barring), { through })).toMatch(/permission denied/i);
    expect(ssh.log(server.ansible_port)).not.toContain("Accepted");
    await ssh.expectToWork(set(allowing), { env: WITHOUT_SSH });
    await ssh.expectToWork({ ...set(allowing), ...NO_KEY }, { through: [...through, "env", "PATH=/nonexistent"] });
  });

  test("an RSA key signs only with the hash that is accepted", async () => {
    const key = await makeKey({ type: "rsa", bits: 1024 });
    const ansible_port = await ssh.sshd(`AuthorizedKeysFile=${key.pub}`, "LogLevel=DEBUG2");
    await ssh.expectToWork(using(key, { ansible_port, ansible_ssh_args: "-o PubkeyAcceptedAlgorithms=rsa-sha2-512" }));
    expect([...new Set(ssh.log(ansible_port).match(/(?<=public key |pkalg )rsa-sha2-\d+/g))]).toEqual(["rsa-sha2-512"]);
  });

  test("RequiredRSASize holds for the host's key too", async () => {
    const hostKey = await makeKey({ type: "rsa", bits: 1024 });
    const known = `-o UserKnownHostsFile=${makeFile(`* ${hostKey.line}`)}`;
    const vars = ssh.vars({ ansible_port: await ssh.sshd(`HostKey=${hostKey.file}`), ansible_ssh_extra_args: known });
    await ssh.expectToWork(vars, { env: WITHOUT_SSH });
    const strict = { ...vars, ansible_ssh_args: "-o RequiredRSASize=2048" };
    expect(await ssh.expectToFail(strict)).toContain("Invalid key length");
  });
});

describe("what cannot work", () => {
  test.each([
    ["a misspelt option", { ansible_ssh_args: "-o Colour=red" }, {}, /Bad configuration option: colour/],
    ["a jump host with no ssh", { ansible_ssh_args: "-J lxd1" }, WITHOUT_SSH, /Install the OpenSSH client/],
    ["a proxy that fails", { ansible_ssh_args: "-o 'ProxyCommand=sh -c \"echo no way >&2\"'" }, {}, /no way/],
  ])("%s", async (_name, vars, env, expected) => {
    expect(await ssh.expectToFail(ssh.vars(vars), { env })).toMatch(expected);
  });

  test.each(CLIENTS)("$client names a closed port", async ({ sshArgs, env }) => {
    const message = await ssh.expectToFail(ssh.vars({ ansible_port: 9, ansible_ssh_args: sshArgs }), { env });
    expect(message).toMatch(/port 9: .*connection refused/i);
  });

  test("a host name is never an option", async () => {
    const proof = join(workspace(), "proof");
    const message = await ssh.expectToFail({ ansible_host: `-oProxyCommand=touch ${proof}` });
    expect(message).toContain("is not a host name");
    expect(() => readFileSync(proof)).toThrow("ENOENT");
  });
});
