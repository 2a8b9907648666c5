import { execa } from "execa";
import { describe, expect, test } from "vitest";
import { lxplay, workspace } from "../support/cli.js";
import { INVENTORY, SCENARIOS } from "./ansible-scenarios.js";

const hasAnsible = !(await execa("ansible-playbook", ["--version"], { reject: false, stdin: "ignore" })).failed;
const COUNTS = ["ok", "changed", "unreachable", "failed", "skipped", "rescued", "ignored"];

async function withAnsible(files, args) {
  const env = {
    ANSIBLE_JINJA2_NATIVE: "1",
    ANSIBLE_GATHERING: "explicit",
    ANSIBLE_NOCOLOR: "1",
    ANSIBLE_PIPELINING: "1",
  };
  const options = { cwd: workspace(files), env, reject: false, stdin: "ignore" };
  const { stdout, exitCode } = await execa("ansible-playbook", ["site.yml", "-i", "hosts", ...args], options);
  const hosts = {};
  for (const [, host, counts] of stdout.matchAll(/^(h\d) +: (ok=.*)$/gm)) {
    hosts[host] = { recap: counts.trim().split(/ +/).join(" "), messages: [] };
  }
  for (const [, host, message] of stdout.matchAll(/^\w+: \[(h\d)\].* => \{\n +"msg": ("@.*")/gm)) {
    hosts[host].messages.push(JSON.parse(message));
  }
  return { exitCode, hosts };
}

async function withLxplay(files, args) {
  const { json, exitCode, stderr } = await lxplay(["apply", "site.yml", "-i", "hosts", "--format", "json", ...args], {
    cwd: workspace(files),
  });
  expect(json, stderr).toBeDefined();
  const busy = Object.entries(json.hosts).filter(([, { tasks }]) => tasks.length);
  const hosts = busy.map(([host, { recap, tasks }]) => {
    const results = tasks.filter(({ module }) => module === "debug").flatMap(({ result }) => result.results ?? result);
    const messages = results.map(({ msg }) => msg).filter((msg) => msg?.startsWith("@"));
    return [host, { recap: COUNTS.map((name) => `${name}=${recap[name] ?? 0}`).join(" "), messages }];
  });
  return { exitCode, hosts: Object.fromEntries(hosts) };
}

describe.skipIf(!hasAnsible)("the same messages, recap and exit code as ansible-playbook", () => {
  test.each(Object.entries(SCENARIOS))("%s", async (_name, { args = [], ...files }) => {
    const all = { hosts: INVENTORY, ...files };
    const [theirs, ours] = await Promise.all([withAnsible(all, args), withLxplay(all, args)]);
    expect(Object.keys(theirs.hosts)).toContain("h1");
    expect(ours).toEqual(theirs);
  });
});
