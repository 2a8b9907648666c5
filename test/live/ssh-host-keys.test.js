import { execa } from "execa";
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { CLIENTS, makeFile, makeKey, useSshLab } from "../support/ssh.js";

const ssh = useSshLab();

const knowing = (file, more) => ssh.vars({ ansible_ssh_extra_args: `-o UserKnownHostsFile=${file}`, ...more });

async function hashed(text) {
  const file = makeFile(`${text}\n`);
  await execa("ssh-keygen", ["-H", "-f", file]);
  return file;
}

async function followAdvice(message) {
  const run = await ssh.control(["sh", "-c", message.split(" with: ")[1]]);
  expect(run.exitCode, run.stderr).toBe(0);
}

describe.each(CLIENTS)("$client", ({ sshArgs, env }) => {
  const through = (file, more) => knowing(file, { ansible_ssh_args: sshArgs, ...more });

  test("an unknown key is refused before the login, with the command that adds it", async () => {
    const vars = through(makeFile(""), { ansible_port: await ssh.sshd() });
    const message = await ssh.expectToFail(vars, { env });
    const { stdout } = await execa("ssh-keygen", ["-l", "-f", makeFile(ssh.hostKey)]);
    expect(message).toContain(`(${stdout.split(" ")[1]}) is unknown`);
    expect(ssh.log(vars.ansible_port)).not.toContain("publickey");
    await followAdvice(message);
    await ssh.expectToWork(vars, { env });
  });

  test("a key that differs from a hashed entry is refused, even by accept-new, with the command that replaces it", async () => {
    const ansible_port = await ssh.sshd();
    const file = await hashed(`[${ssh.address}]:${ansible_port} ${(await makeKey()).line}`);
    const vars = through(file, { ansible_port, ansible_ssh_common_args: "-o StrictHostKeyChecking=accept-new" });
    const message = await ssh.expectToFail(vars, { env });
    expect(message).toContain(`has changed: it differs from ${file}:1`);
    expect(ssh.log(ansible_port)).not.toContain("publickey");
    await followAdvice(message);
    await ssh.expectToWork(vars, { env });
  });

  test("a revoked key is refused although it is listed", async () => {
    const file = makeFile(`${ssh.address} ${ssh.hostKey}\n@revoked * ${ssh.hostKey}\n`);
    expect(await ssh.expectToFail(through(file), { env })).toContain("is marked as revoked");
  });

  test("accept-new adds a line that ssh can find", async () => {
    const file = makeFile("");
    const ansible_ssh_common_args = "-o StrictHostKeyChecking=accept-new -o HashKnownHosts=yes";
    await ssh.expectToWork(through(file, { ansible_ssh_common_args }), { env });
    expect((await execa("ssh-keygen", ["-F", ssh.address, "-f", file])).stdout).toContain(ssh.hostKey);
    expect(readFileSync(file, "utf8")).not.toContain(ssh.address);
  });

  test("of a server's several keys, the one that a wildcard lists is used", async () => {
    const rsa = await makeKey({ type: "rsa" });
    const ansible_port = await ssh.sshd(`HostKey=${ssh.lab.dir}/host_key`, `HostKey=${rsa.file}`);
    await ssh.expectToWork(through(makeFile(`[198.51.100.*]:${ansible_port} ${rsa.line}\n`), { ansible_port }), {
      env,
    });
  });
});

test("with checking off, unknown and changed keys pass", async () => {
  const off = { ansible_host_key_checking: false };
  await ssh.expectToWork(knowing("/dev/null", off));
  await ssh.expectToWork(knowing(makeFile(`${ssh.address} ${(await makeKey()).line}\n`), off));
});

test("a host certificate from a listed authority", async () => {
  const [authority, key] = [await makeKey(), await makeKey()];
  await execa("ssh-keygen", ["-q", "-h", "-s", authority.file, "-I", "lxd1", "-n", ssh.address, key.pub]);
  const ansible_port = await ssh.sshd(`HostKey=${key.file}`, `HostCertificate=${key.file}-cert.pub`);
  await ssh.expectToWork(knowing(makeFile(`@cert-authority * ${authority.line}\n`), { ansible_port }));
  await ssh.expectToWork(knowing(makeFile(`@cert-authority ${ssh.address} ${authority.line}\n`), { ansible_port }));
});
