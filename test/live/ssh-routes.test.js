/* global failure, serverOn -- helpers of ssh-scenario.js */
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { CLIENTS, isInstalled, makeFile, PASSWORD, useSshLab } from "../support/ssh.js";

const ssh = useSshLab();
const NO_FORWARDING = "DisableForwarding=yes";
const RELAYS = /^\S*(perl|python3|socat|nc|cat) |netcat/;

/** Four streams are opened at once, and stay open while two commands run. */
async function crowd(transport, become) {
  const streams = await Promise.all([1, 2, 3, 4].map(() => transport.daemon.open(become)));
  const results = await Promise.all(["echo a", "echo b"].map((command) => transport.shell(command, { become })));
  return [...(await Promise.all(streams.map(serverOn))), ...results.map(({ stdout }) => stdout)].join("");
}
const CROWD_SERVED = "lxdlxdlxdlxda\nb\n";

describe("become", () => {
  const as = (ansible_user, more) => ssh.vars({ ansible_user, ansible_become: true, ...more });

  test("without it, the message names the socket, become and the group", async () => {
    const message = await ssh.expectToFail(ssh.vars({ ansible_user: "ops" }));
    expect(message).toMatch(/may not open \/var\/lib\/lxd\/unix.socket.*become.*group lxd/);
  });

  test.each(CLIENTS)("-b without a password, over $client", async ({ sshArgs, env }) => {
    const vars = ssh.vars({ ansible_user: "ops", ansible_ssh_args: sshArgs });
    expect(await ssh.expectToWork(vars, { args: ["-b"], env })).toBe("root");
  });

  test("with a password", async () => {
    expect(await ssh.expectToWork(as("pat", { ansible_become_password: PASSWORD }))).toBe("root");
  });

  test("to another user than root", async () => {
    expect(await ssh.expectToWork(as("ops", { ansible_become_user: "member" }))).toBe("member");
  });

  test.each([
    ["a missing password", "pat", {}, /sudo needs a password for pat.*ansible_become_password/],
    ["a wrong password", "pat", { ansible_become_password: "wrong" }, /sudo refused the password for pat/],
    ["no right to it", "guest", { ansible_become_password: PASSWORD }, /guest is not allowed to execute \/bin\/sh as/],
  ])("%s fails the host", async (_name, user, more, expected) => {
    expect(await ssh.expectToFail(as(user, more), { exitCode: 2 })).toMatch(expected);
  });

  test("four streams try a wrong password once", async () => {
    const ansible_port = await ssh.sshd();
    const scenario = (transport) =>
      Promise.all([1, 2, 3, 4].map(() => failure(transport.daemon.open({ user: "root", password: "wrong" }))));
    const errors = await ssh.drive(ssh.vars({ ansible_user: "pat", ansible_port }), scenario);
    expect(errors).toEqual(Array(4).fill(expect.stringContaining("refused the password")));
    expect(ssh.log(ansible_port).match(/Starting session/g)).toHaveLength(1);
  });

  test.each(["pat", "ops"])("for %s, a command's streams hold nothing of sudo's, nor the password", async (user) => {
    const scenario = (transport, password) =>
      transport.shell("cat; echo oops >&2; exit 3", { become: { user: "root", password }, stdin: "my input" });
    const result = await ssh.drive(ssh.vars({ ansible_user: user }), scenario, { input: PASSWORD });
    expect(result).toEqual({ code: 3, stdout: "my input", stderr: "oops\n" });
  });
});

describe("discovery", () => {
  test("finds Incus too", async () => {
    const scenario = async (transport) => serverOn(await transport.daemon.open());
    expect(await ssh.drive(ssh.vars({ ansible_host: "198.51.100.12" }), scenario)).toBe("incus");
  });

  test("where forwarding works, no command is needed", async () => {
    const scenario = async (transport) => serverOn(await transport.daemon.open());
    expect(await ssh.drive(ssh.vars({ ansible_port: await ssh.sshd("MaxSessions=0") }), scenario)).toBe("lxd");
  });

  test("lxplay_socket names a socket elsewhere, or one that is missing", async () => {
    const lxplay_socket = "/run/it's a: socket,1";
    expect(await ssh.expectToFail(ssh.vars({ lxplay_socket }))).toContain(`there is no socket at ${lxplay_socket}`);
    await ssh.lab.on("lxd1", "ln", "-s", "/var/lib/lxd/unix.socket", lxplay_socket);
    await ssh.expectToWork(ssh.vars({ lxplay_socket }));
  });

  test("a socket that nothing listens on", async () => {
    const bind = 'use Socket; socket(S, PF_UNIX, SOCK_STREAM, 0); bind(S, sockaddr_un("/run/stale"))';
    await ssh.lab.on("lxd1", "perl", "-e", bind);
    expect(await ssh.expectToFail(ssh.vars({ lxplay_socket: "/run/stale" }))).toMatch(/does not answer: .*refused/);
  });
});

describe.each(CLIENTS)("a strict sshd and $client", ({ sshArgs, env }) => {
  test.each([
    [[NO_FORWARDING], "root"],
    [["MaxSessions=1"], "root"],
    [[NO_FORWARDING, "MaxSessions=1"], "root"],
    [[NO_FORWARDING, "MaxSessions=2"], "ops"],
  ])("%j, as %s", async (options, ansible_user) => {
    const vars = ssh.vars({ ansible_port: await ssh.sshd(...options), ansible_user, ansible_ssh_args: sshArgs });
    await ssh.expectToWork(vars, { args: ["-b"], env });
    expect(await ssh.drive(vars, crowd, { input: { user: "root" }, env })).toBe(CROWD_SERVED);
    await ssh.expectNone("lxd1", RELAYS);
  });
});

describe("relays", () => {
  const BASICS = ["id", "grep", "mktemp", "mkfifo", "cat", "rm"];

  /** An sshd that forwards nothing, and whose commands find only `tools`. */
  async function hostWith(...tools) {
    const bin = join(ssh.lab.dir, `bin-${tools.join("")}`);
    mkdirSync(bin);
    const link = 'for tool; do ln -s "$(PATH=/usr/bin:$PATH command -v "$tool")" "$0"; done';
    await ssh.lab.on("lxd1", "sh", "-ec", link, bin, ...BASICS, ...tools);
    return { ansible_port: await ssh.sshd(NO_FORWARDING, `SetEnv=PATH=${bin}`) };
  }

  test.for(["perl", "python3", "socat", "nc", "lxd"])(
    "%s carries requests and ends with them",
    async (tool, { skip }) => {
      skip(tool !== "lxd" && !isInstalled(tool), `${tool} is not installed`);
      // The daemons' own netcat runs only as root, so for another user there is nothing to fall back on.
      const vars = ssh.vars({ ...(await hostWith(tool)), ansible_user: tool === "lxd" ? "root" : "member" });
      await ssh.expectToWork(vars);
      expect(await ssh.drive(vars, crowd)).toBe(CROWD_SERVED);
      await ssh.expectNone("lxd1", RELAYS);
    },
  );

  test("with no tool, root has Incus's netcat and others are told what to install", async () => {
    const vars = ssh.vars(await hostWith());
    await ssh.expectToWork(vars);
    expect(await ssh.expectToFail({ ...vars, ansible_user: "member" })).toContain("install socat");
  });

  test("what the login shell prints is not taken for an answer", async () => {
    const chatty = makeFile('#!/bin/sh\nprintf Welcome; echo Beware >&2; eval "$SSH_ORIGINAL_COMMAND"', 0o700);
    const vars = ssh.vars({ ansible_port: await ssh.sshd(NO_FORWARDING, `ForceCommand=${chatty}`) });
    expect(await ssh.expectToWork(vars)).toBe("root");
  });

  test.each([
    ["MaxSessions=0", /lets root run no command.*MaxSessions/],
    ["ForceCommand=echo go away", /ran no command: go away/],
  ])("with %s there is no way", async (option, expected) => {
    const vars = ssh.vars({ ansible_port: await ssh.sshd(NO_FORWARDING, option) });
    expect(await ssh.expectToFail(vars, { exitCode: 2 })).toMatch(expected);
  });
});
