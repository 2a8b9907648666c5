import { execa } from "execa";
import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll } from "vitest";
import { cliPath, withJson, workspace } from "./cli.js";

const script = (name) => new URL(`../lab/${name}`, import.meta.url).pathname;

/** A host of each server that the lab runs: LXD 5.0.2, Incus 6.0.4 and Incus 7.0.2. */
export const EVERY_SERVER = ["lxd1", "incus1", "incus7-1"];

/**
 * Throwaway hosts for one test file or `describe`, up before its tests and gone after them.
 * A name that starts with `incus7-` runs Incus 7, another with `incus` Incus 6, and any other LXD.
 * `sshd` adds options to every host's sshd.
 */
export function useLab(hosts, { sshd = "" } = {}) {
  let dir;
  const tool = (name, args, options) =>
    execa(script(name), args, {
      ...(options?.input === undefined && { stdin: "ignore" }),
      ...options,
      env: { LAB: dir, LAB_SSHD: sshd, ...options?.env },
    });

  const lab = {
    get dir() {
      return dir;
    },
    get inventory() {
      return join(dir, "hosts.ini");
    },
    /** One of the scripts in test/lab: `lab.tool("ovn", ["incus1"])`, `lab.tool("lab", ["cluster", …])`. */
    tool,
    /** A command where the hosts are in reach. It does not reject on a non-zero exit. */
    run: (command, options) => tool("lab", ["run", ...command], { reject: false, ...options }),
    /** A command inside a host; gives its standard output. */
    on: async (host, ...command) => (await tool("lab", ["on", host, ...command])).stdout,
    /** The server's own client: the judge of what a host holds. */
    lxc: (host, ...args) => lab.on(host, "lxc", ...args),
    query: async (host, path) => JSON.parse((await lab.lxc(host, "query", `/1.0/${path}`)) || "null"),
    /** The built CLI, with `json` set when it printed JSON. */
    lxplay: async (args, options) => withJson(await lab.run([process.execPath, cliPath(), ...args], options)),
    /** Plans or applies playbook text (or a list of tasks) with `--format json`. */
    play(mode, playbook, { limit, args = [], files } = {}) {
      const text = typeof playbook === "string" ? playbook : JSON.stringify([{ hosts: "all", tasks: playbook }]);
      const cwd = workspace({ "site.yml": text, ...files });
      const flags = ["-i", lab.inventory, "--format", "json", ...(limit ? ["-l", limit] : []), ...args];
      return lab.lxplay([mode, "site.yml", ...flags], { cwd });
    },
  };

  beforeAll(async () => {
    // Short, because socket paths are.
    dir = mkdtempSync("/tmp/lxlab-");
    await tool("lab", ["up", ...hosts]);
  });
  afterAll(() => tool("lab", ["down"]));
  return lab;
}
