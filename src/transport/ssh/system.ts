/** A link through the system's ssh: one process a host, which logs in and then carries every channel. */
import { closeSync, existsSync, mkdtempSync, openSync, readFileSync, rmSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import pLimit from "p-limit";
import { UnreachableError } from "../../support/errors.js";
import { fileCause } from "../../support/files.js";
import { APART, type HostProcess, type Link, type OnLost, stopGroup } from "../link.js";
import type { Ask, ConnectionSettings } from "../settings.js";
import { Questions, serveAskpass } from "./askpass.js";
import { diagnose, lastWords } from "./diagnose.js";
import { cannotConnect, connectionLost, loginRefused } from "./failures.js";
import { Mux } from "./mux.js";
import type { SshOptions, SshTarget } from "./options.js";
import { SPELLS } from "./tcp.js";

const INSTALL_SSH = "Install the OpenSSH client, or correct ansible_ssh_executable.";
const NOT_FOUND = 127;
const POLL_MILLISECONDS = 5;
/** Socket paths end at 104 bytes on macOS, and ssh adds 17 to the one it is given. */
const LONGEST_TEMPORARY_FOLDER = 60;

/**
 * Runs ssh with a guard beside it. A line on stdin says that the login is done and dismisses the guard. If stdin ends
 * without one, lxplay was killed, and the guard ends ssh and removes the folder.
 */
const GUARDED = `
folder=$1; shift
exec 3<&0 </dev/null 2>"$folder/log"
{ read -r _ <&3 || { trap '' TERM; kill -s TERM -- -$$; rm -rf "$folder"; }; } &
exec "$@" 3<&-`;

const fewAtATime = pLimit(8);

/** The output of `ssh -G`: every option as ssh resolves it for the host. */
export async function dumpOptions({ host, sshExecutable = "ssh", timeout }: ConnectionSettings, args: string[]) {
  const result = await fewAtATime(() =>
    execa(sshExecutable, ["-G", "-T", ...args, "--", host], { ...APART, stdin: "ignore", timeout: timeout * 1000 }),
  );
  if (!result.failed) return result.stdout;
  if (result.code) {
    const message = `the SSH set-up for ${host} needs ${sshExecutable}, which cannot be run: ${fileCause(result.cause)}`;
    throw new UnreachableError(message, { fix: INSTALL_SSH });
  }
  const cause = result.timedOut ? "timed out" : lastWords(result.stderr.replace(/^usage: .*/ms, ""));
  throw new UnreachableError(`ssh cannot use the set-up for ${host}: ${cause}`, {
    fix: "Correct the SSH config file or the host's ansible_ssh_*_args.",
  });
}

/** ssh keeps the first value of an option, so what must hold comes before the user's, and mere defaults after. */
function masterArguments({ settings, args, loginSeconds }: SshTarget, control: string): string[] {
  const options = (...list: string[]) => list.flatMap((option) => ["-o", option]);
  return [
    ...options("ControlMaster=yes", "ControlPersist=no", "ClearAllForwardings=yes", "RemoteCommand=none"),
    ...options(`ServerAliveInterval=${Math.ceil(settings.timeout / SPELLS)}`, `ServerAliveCountMax=${SPELLS - 1}`),
    ...options("LogLevel=INFO"),
    // Quiet, ssh would not say why it fails.
    ...args.filter((word) => word !== "-q"),
    ...options(`ConnectTimeout=${Math.ceil(loginSeconds)}`),
    ...["-N", "-S", control, "--", settings.host],
  ];
}

function privateFolder(target: SshTarget): string {
  const usable = /^[\w/.+-]+$/.test(tmpdir()) && tmpdir().length <= LONGEST_TEMPORARY_FOLDER;
  const parent = usable ? tmpdir() : "/tmp";
  try {
    return mkdtempSync(join(parent, "lxplay-"));
  } catch (error) {
    throw loginRefused(target, `cannot write to ${parent}: ${fileCause(error)}`, "Set TMPDIR to a writable folder.");
  }
}

async function startSession(mux: Mux, options: SshOptions, command: string): Promise<HostProcess | undefined> {
  const channel = await mux.open("session");
  if (!channel) return undefined;
  if (options.isOn("forwardagent")) channel.request("auth-agent-req@openssh.com", false);
  for (const [name, value] of Object.entries(options.environment)) channel.request("env", false, name, value);
  channel.request("exec", true, command);
  if (!(await channel.reply())) return void channel.destroy();
  const { stderr, exit } = channel;
  return { stdin: channel, stdout: channel, stderr, exit, release: () => channel.destroy() };
}

interface LoginOptions {
  ask?: Ask;
  onLost: OnLost;
  /** Why the built-in client did not do. */
  why: string;
}

async function logInFrom(folder: string, target: SshTarget, { ask, onLost, why }: LoginOptions): Promise<Link> {
  const { settings, options } = target;
  const control = join(folder, "ssh");
  const questions = new Questions(target, ask);
  const askpass = await serveAskpass(folder, questions);
  // Held open, because the guard also removes the folder when ssh fails.
  const log = openSync(join(folder, "log"), "w+");
  const command = [settings.sshExecutable ?? "ssh", ...masterArguments(target, control)];
  const master = execa("/bin/sh", ["-c", GUARDED, "sh", folder, ...command], {
    ...APART,
    env: askpass.env,
    stdio: ["pipe", "ignore", "ignore"],
  });
  try {
    // ssh makes the control socket once it is logged in.
    while (!existsSync(control)) {
      if (!master.pid) throw cannotConnect(target, `cannot start ssh: ${fileCause((await master).cause)}`);
      if (master.exitCode === NOT_FOUND) throw loginRefused(target, `${why}, and there is no ssh to try`);
      const over = master.exitCode !== null || master.signalCode || questions.hopeless;
      if (over) throw diagnose(target, readFileSync(log, "utf8"), questions);
      await sleep(POLL_MILLISECONDS);
    }
    const socket = connect(control);
    const mux = new Mux(socket);
    await mux.begin().catch((error: Error) => Promise.reject(cannotConnect(target, error.message)));
    master.stdin.end("\n");
    master.unref();
    const cause = `the host closed it, or gave no answer for ${settings.timeout} s`;
    const forget = mux.lifeline.onCut(() => onLost(connectionLost(target, cause)));
    return {
      user: options.user,
      forward: (path) => mux.open("direct-streamlocal@openssh.com", path, "", 0),
      start: (line) => startSession(mux, options, line),
      close() {
        forget();
        socket.destroy();
        // ssh would end by itself, but its proxy may be stuck on a silent host.
        stopGroup(master.pid);
      },
    };
  } catch (error) {
    stopGroup(master.pid);
    throw error;
  } finally {
    askpass.close();
    closeSync(log);
  }
}

export async function systemLink(target: SshTarget, attempt: LoginOptions): Promise<Link> {
  const folder = privateFolder(target);
  try {
    return await logInFrom(folder, target, attempt);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
