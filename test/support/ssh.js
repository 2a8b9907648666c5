import { build } from "esbuild";
import { execa, execaSync } from "execa";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect } from "vitest";
import { cliPath, withJson, workspace } from "./cli.js";
import { expectSuccess } from "./converge.js";
import { useLab } from "./lab.js";

export const PASSWORD = "it's a $ecret";

/** An option that only OpenSSH knows, so that it gets the connection. */
export const SYSTEM_SSH = "-o ConnectionAttempts=1";

/** With an empty PATH there is no ssh to fall back on. */
export const WITHOUT_SSH = { PATH: "/nonexistent" };

/** For `describe.each`: the two clients, each with the arguments that select it. */
export const CLIENTS = [
  { client: "node-ssh", sshArgs: "", env: WITHOUT_SSH },
  { client: "the system's ssh", sshArgs: SYSTEM_SSH, env: {} },
];

/** `pat` needs a password for sudo, `member` may open the socket, and `guest` has no rights at all. */
const ADD_USERS = `
  printf '%s::/run/home:/bin/sh\\n' pat:x:4243:65534 member:x:4244:0 guest:x:4245:65534 >>/etc/passwd
  for user in pat member guest; do echo "$user:$1:20000::::::" >>/etc/shadow; done
  printf '%s\\n' 'pat ALL=(ALL) ALL' 'guest ALL=(ALL) NOPASSWD: /bin/true' >/etc/sudoers.d/people
  echo '127.0.0.1 lxd1 incus1' >/run/hosts && mount --bind /run/hosts /etc/hosts`;

export async function makeKey({ type = "ed25519", passphrase = "", bits } = {}) {
  const file = join(workspace(), "key");
  await execa("ssh-keygen", [
    "-q",
    "-t",
    type,
    ...(bits ? ["-b", `${bits}`] : []),
    "-N",
    passphrase,
    "-C",
    "",
    "-f",
    file,
  ]);
  return { file, pub: `${file}.pub`, line: readFileSync(`${file}.pub`, "utf8").trim() };
}

export function makeFile(text, mode = 0o600) {
  const file = join(workspace(), "file");
  writeFileSync(file, text, { mode });
  return file;
}

/** A command to run another under, with an agent that holds `key`. */
export const withAgent = (key) => ["ssh-agent", "sh", "-c", 'ssh-add -q "$0" && exec "$@"', key];

export const isInstalled = (tool) => !execaSync("sh", ["-c", `command -v ${tool}`], { reject: false }).failed;

/** Everything that a run printed. */
export const said = (run) => `${run.stdout}\n${run.stderr}`;

async function bundleTransport() {
  const outfile = join(workspace(), "transport.cjs");
  const entryPoints = [new URL("../../src/transport/index.ts", import.meta.url).pathname];
  await build({
    entryPoints,
    outfile,
    bundle: true,
    keepNames: true,
    platform: "node",
    external: ["cpu-features", "*.node"],
  });
  return outfile;
}

/**
 * A lab in which lxplay runs inside incus1 and manages lxd1. There it has a ~/.ssh, a temporary folder and a list of
 * processes all of its own.
 */
export function useSshLab() {
  const lab = useLab(["lxd1", "incus1"]);
  let [ports, pools] = [2200, 0];
  let transport;
  const read = (name) => readFileSync(join(lab.dir, name), "utf8").trim();

  const ssh = {
    lab,
    get address() {
      return read("lxd1/address");
    },
    get key() {
      return join(lab.dir, "key");
    },
    get knownHosts() {
      return join(lab.dir, "known_hosts");
    },
    get hostKey() {
      return read("host_key.pub").split(" ", 2).join(" ");
    },
    get temporary() {
      return join(lab.dir, "tmp");
    },

    /** Starts another sshd on lxd1, and gives its port. */
    async sshd(...options) {
      const port = ++ports;
      const hostKey = options.some((option) => option.startsWith("HostKey=")) ? [] : [`HostKey=${lab.dir}/host_key`];
      const all = [...options, ...hostKey, `AuthorizedKeysFile=${ssh.key}.pub`, "StrictModes=no", "LogLevel=VERBOSE"];
      const args = ["-f", "/dev/null", "-p", `${port}`, "-E", join(lab.dir, `${port}.log`)];
      await lab.on("lxd1", "/usr/sbin/sshd", ...args, ...all.flatMap((option) => ["-o", option]));
      await expect.poll(() => ssh.log(port), { timeout: 20_000 }).toContain("Server listening");
      return port;
    },
    log: (port) => read(`${port}.log`),

    /** Replaces the controller's ~/.ssh. */
    home: (files) => lab.on("incus1", "sh", "-c", 'rm -rf ~/.ssh && cp -r "$0" ~/.ssh', workspace(files)),

    /** The variables that reach lxd1 as root, with `more` over them. */
    vars: (more) => ({
      ansible_host: ssh.address,
      ansible_user: "root",
      ansible_ssh_private_key_file: ssh.key,
      ansible_ssh_extra_args: `-o UserKnownHostsFile=${ssh.knownHosts}`,
      ...more,
    }),

    /** A command on the controller. It does not reject on a non-zero exit. */
    control(command, { env, ...options } = {}) {
      const variables = Object.entries({ SSH_AUTH_SOCK: "", TMPDIR: ssh.temporary, ...env });
      const words = ["on", "incus1", "env", ...variables.map((pair) => pair.join("=")), ...command];
      return lab.tool("lab", words, { reject: false, ...options });
    },

    /** Applies tasks to the one host `web`, which has `vars`. `through` is a command to run the CLI under. */
    async apply(vars, tasks, { args = [], env, through = [] } = {}) {
      const cwd = workspace({
        "hosts.yml": JSON.stringify({ all: { hosts: { web: vars } } }),
        "site.yml": JSON.stringify([{ hosts: "all", tasks }]),
      });
      const cli = [process.execPath, cliPath(), "apply", "site.yml", "-i", "hosts.yml", "--format", "json", ...args];
      return withJson(await ssh.control([...through, ...cli], { cwd, env }));
    },

    /** The connection carries both a write, as the daemon's own client confirms, and a command. Gives who ran that. */
    async expectToWork(vars, options) {
      const name = `p${++pools}`;
      const run = await ssh.apply(vars, [{ pool: { name, driver: "dir" } }, { command: "id -un" }], options);
      expect(said(expectSuccess(run))).not.toContain(PASSWORD);
      expect(await lab.query("lxd1", `storage-pools/${name}`)).toMatchObject({ driver: "dir" });
      return run.json.hosts.web.tasks[1].result.stdout;
    },

    /** Gives the error's message. */
    async expectToFail(vars, { exitCode = 4, ...options } = {}) {
      const run = await ssh.apply(vars, [{ pool: { name: "never", driver: "dir" } }], options);
      expect(run.exitCode, said(run)).toBe(exitCode);
      expect(said(run)).not.toContain(PASSWORD);
      return run.json.hosts.web.tasks.find((task) => task.error).error.message;
    },

    /**
     * Runs `scenario(transport, input)` on the controller, for what the CLI does not show, and gives its result.
     * It is sent as text: it sees only the helpers in ssh-scenario.js.
     */
    async drive(vars, scenario, { input, env, answers } = {}) {
      transport ??= bundleTransport();
      const job = { transport: await transport, vars, scenario: String(scenario), input, answers };
      const script = new URL("ssh-scenario.js", import.meta.url).pathname;
      const run = await ssh.control([process.execPath, script, JSON.stringify(job)], { env });
      if (run.failed || run.stderr) throw new Error(run.stderr);
      return JSON.parse(run.stdout);
    },

    /** The command lines of a host's processes. */
    processes: async (host) => (await lab.on(host, "ps", "-e", "-ww", "-o", "args=")).split("\n"),
    /** Waits until the host runs nothing that fits `pattern`. */
    expectNone: (host, pattern) =>
      expect
        .poll(async () => (await ssh.processes(host)).filter((line) => pattern.test(line)), { timeout: 20_000 })
        .toEqual([]),
  };

  beforeAll(async () => {
    const { stdout: hash } = await execa("perl", ["-e", "print crypt($ARGV[0], q($6$salt))", PASSWORD]);
    await lab.on("lxd1", "sh", "-ec", ADD_USERS, "sh", hash);
    // sshd reads authorized keys as the user who logs in.
    await execa("chmod", ["755", lab.dir]);
    mkdirSync(ssh.temporary);
  });
  return ssh;
}
