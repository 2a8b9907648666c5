/** For tests that break things at a chosen request. */
import { execa } from "execa";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { expect, onTestFinished, vi } from "vitest";
import { cliPath, withJson, workspace } from "./cli.js";

export const flavourOf = (host) => (host.startsWith("incus") ? "incus" : "lxd");
const socketOf = (lab, host) => join(lab.dir, host, "lib", flavourOf(host), "unix.socket");

async function exchange(options, body) {
  const [response] = await once(http.request({ agent: false, ...options }).end(body), "response");
  return { status: response.statusCode, headers: response.headers, body: await buffer(response) };
}

/** Asks a lab host's daemon directly, which is quicker than its client. Gives the reply's metadata. */
export async function ask(lab, host, path, method = "GET", body = undefined) {
  const options = { socketPath: socketOf(lab, host), method, path: path.startsWith("/") ? path : `/1.0/${path}` };
  const reply = JSON.parse((await exchange(options, body && JSON.stringify(body))).body);
  if (reply.type === "error") throw new Error(reply.error);
  return reply.type === "async" ? ask(lab, host, `${reply.operation}/wait`) : reply.metadata;
}

/**
 * A unix socket in front of a lab host's daemon, for the current test. lxplay still reaches it through the host's sshd.
 * `intercept(handler)` shows `handler(request, {forward, drop})` each request, with `line` and `isWrite`. `forward()`
 * passes it on, once, and that happens anyway after the handler unless it has called `drop()` to close the connection.
 */
export async function daemonProxy(lab, host) {
  const folder = mkdtempSync("/tmp/lxproxy-");
  const socket = join(folder, "socket");
  const requests = [];
  let hook;
  const server = http.createServer(async (incoming, response) => {
    const { method, url: path, headers } = incoming;
    const hangUp = new AbortController();
    response.on("close", () => hangUp.abort());
    const body = await buffer(incoming).catch(() => undefined);
    if (!body) return;
    const request = { line: `${method} ${path}`, isWrite: method !== "GET", body };
    requests.push(request);
    const options = { socketPath: socketOf(lab, host), method, path, headers, signal: hangUp.signal };
    let forwarded;
    const forward = () => (forwarded ??= exchange(options, body).catch(() => void response.destroy()));
    await hook?.(request, { forward, drop: () => void response.destroy() });
    const reply = response.destroyed ? undefined : await forward();
    if (reply) response.writeHead(reply.status, reply.headers).end(reply.body);
  });
  const open = () => once(server.listen(socket), "listening");
  const close = () => void server.close().closeAllConnections();
  await open();
  onTestFinished(() => {
    close();
    rmSync(folder, { recursive: true, force: true });
  });
  return { host, socket, requests, open, close, intercept: (handler) => void (hook = handler) };
}

/**
 * Starts an apply in a process group of its own, as a shell does. `hosts` are lab hosts' names, or proxies for them.
 * `signal` goes to the whole group, `says` waits for words on standard error and `done` gives the result.
 */
export function startApply(lab, hosts, tasks, { args = [], files, env } = {}) {
  const lines = readFileSync(lab.inventory, "utf8").split("\n");
  const inventory = [hosts].flat().map((target) => {
    const line = lines.find((known) => known.startsWith(`${target.host ?? target} `));
    return target.socket ? `${line} lxplay_socket=${target.socket}` : line;
  });
  const playbook = JSON.stringify([{ hosts: "all", tasks }]);
  const cwd = workspace({ "hosts.ini": inventory.join("\n"), "site.yml": playbook, ...files });
  const command = [process.execPath, cliPath(), "apply", "site.yml", "-i", "hosts.ini", "--format", "json", ...args];
  return controlled(lab.tool("lab", ["run", ...command], { cwd, env, reject: false, detached: true }));
}

/** The same for the CLI outside any lab. */
export function startLxplay(args, options) {
  const flags = { stdin: "ignore", reject: false, detached: true, ...options };
  return controlled(execa(process.execPath, [cliPath(), ...args], flags));
}

function controlled(child) {
  let said = "";
  child.stderr.on("data", (chunk) => (said += chunk));
  const signal = (name) => child.exitCode === null && !child.signalCode && process.kill(-child.pid, name);
  return {
    signal,
    says: (words) => expect.poll(() => said, { timeout: 30_000, interval: 10 }).toContain(words),
    done: child.then((result) => (result.signal ? result : withJson(result))),
  };
}

/** Signals the process of a host that holds the socket which `ss` finds. */
export async function signalOwner(lab, host, signal, ...filter) {
  const [, pid] = /pid=(\d+)/.exec(await lab.on(host, "ss", "-Hnp", ...filter));
  await lab.on(host, "sh", "-c", 'kill -s "$0" "$1"', signal, pid);
  return pid;
}

export async function stopDaemon(lab, host, signal) {
  const pid = await signalOwner(lab, host, signal, "-xl", "src", `/var/lib/${flavourOf(host)}/unix.socket`);
  await lab.on(host, "sh", "-c", 'while grep -qs "^State:.[^Z]" /proc/$0/status; do sleep 0.1; done', pid);
}

export async function startDaemon(lab, host) {
  const program = flavourOf(host) === "incus" ? "/usr/libexec/incus/incusd" : "lxd";
  await lab.on(host, "sh", "-c", 'setsid "$0" --group root >/dev/null 2>&1 &', program);
  await vi.waitFor(() => ask(lab, host, "/internal/ready"), { timeout: 90_000, interval: 100 });
}

/** It ended by itself with that code, and with neither a stack trace nor an error that lxplay did not foresee. */
export function expectExit(run, code) {
  const output = `${run.stderr}\n${run.stdout}`;
  expect(run.exitCode, output).toBe(code);
  expect(output).not.toMatch(/^\s+at .*\.[cm]?[jt]s:\d+|unexpected error|node:internal/m);
  return run;
}

/** A promise, and the function that fulfils it. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}
