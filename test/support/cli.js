import { execa } from "execa";
import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { inject } from "vitest";

/** The CLI as built for this test run. */
export const cliPath = () => join(inject("dist"), "cli.cjs");

/** A new folder holding `files` (path to content), removed when the test run ends. */
export function workspace(files = {}) {
  const dir = mkdtempSync(join(inject("scratch"), "w"));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), content);
  }
  return dir;
}

export function withJson(result) {
  return Object.assign(result, { json: result.stdout?.startsWith("{") ? JSON.parse(result.stdout) : undefined });
}

/** Runs the built CLI outside any lab. It does not reject on a non-zero exit. */
export async function lxplay(args, options = {}) {
  const input = options.input === undefined && { stdin: "ignore" };
  return withJson(await execa(process.execPath, [cliPath(), ...args], { reject: false, ...input, ...options }));
}

/** Every change in a run's JSON, on one host or on all. */
export function changesOf({ json }, host) {
  const hosts = host ? [json.hosts[host]] : Object.values(json.hosts);
  return hosts.flatMap(({ tasks }) => tasks.flatMap((task) => task.changes));
}

const allTasks = ({ json }) => Object.values(json.hosts).flatMap(({ tasks }) => tasks);
export const errorsOf = (run) => allTasks(run).flatMap((task) => task.error?.message ?? []);
export const warningsOf = (run) => allTasks(run).flatMap((task) => task.warnings);
