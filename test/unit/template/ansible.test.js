import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { expect, inject, test } from "vitest";
import { CASES } from "./cases.js";
import { askAnsible } from "./reference.js";

test("Ansible gives what the table of cases says", ({ skip }) => {
  const isAbsent = spawnSync("sh", ["-c", "command -v ansible-playbook"]).status !== 0;
  skip(isAbsent && process.env.LXPLAY_REQUIRE_LIVE !== "1", "ansible-playbook is not installed");
  const templates = CASES.map(([template]) => template);
  const results = askAnsible(templates, join(inject("scratch"), "template-ansible"));
  expect(results.map((result, i) => [templates[i], result])).toEqual(CASES);
});
