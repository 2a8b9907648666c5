/** The variables and files that the cases use, and the way to put cases to a real Ansible. */
import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";

export const FAILS = Symbol("fails");

export const ENVIRONMENT = { LXPLAY_TEMPLATE_TEST: "from the environment" };

export const VARIABLES = {
  n: 5,
  word: "hello",
  digits: "12",
  mode: "0750",
  nothing: null,
  lines: "a\n\nb c",
  risky: "it's <a> & b",
  nums: [3, 1, 2],
  names: ["web", "db", "cache"],
  nested: [[1, 2], [3]],
  person: { name: "Ada", age: 36, address: { city: "Oslo", zip: "0150" } },
  people: [
    { name: "Ada", age: 36, role: "ops", tags: ["x", "y"] },
    { name: "Bo", age: 28, role: "dev" },
    { name: "Cy", age: 41, role: "dev", tags: ["z"] },
  ],
  done: { changed: true, failed: false },
  lazy: "{{ word }} {{ n }}",
  broken: "{{ missing }}",
};

export function writeFiles(folder) {
  mkdirSync(join(folder, "files"), { recursive: true });
  writeFileSync(join(folder, "files/note.txt"), "a {{ note }}\n");
}

/** What each template gives in one run of ansible-playbook, or FAILS. */
export function askAnsible(templates, folder) {
  writeFiles(folder);
  // One task for all, as Ansible forks for each. A case that fails gives an empty list, or is undefined.
  const vars = { ...VARIABLES };
  templates.forEach((template, i) => {
    vars[`case_${i}`] = template;
    vars[`try_${i}`] = `{{ query('vars', 'case_${i}', errors='ignore') }}`;
  });
  const msg = templates.map((_, i) => `case ${i} {{ try_${i} | default([]) | to_json | b64encode }}`);
  const playbook = join(folder, "cases.json");
  writeFileSync(
    playbook,
    JSON.stringify([{ hosts: "localhost", gather_facts: false, vars, tasks: [{ debug: { msg } }] }]),
  );
  const output = execFileSync("ansible-playbook", ["-i", "localhost,", "-c", "local", playbook], {
    encoding: "utf8",
    stdio: ["ignore", "pipe", "ignore"],
    timeout: 55_000,
    env: { ...process.env, ...ENVIRONMENT, ANSIBLE_JINJA2_NATIVE: "1", ANSIBLE_HOME: folder, LC_ALL: "C.UTF-8" },
  });
  return Array.from(output.matchAll(/"case \d+ ([\w+/=]+)"/g), ([, encoded]) => {
    const found = JSON.parse(Buffer.from(encoded, "base64").toString());
    return found.length ? found[0] : FAILS;
  });
}
