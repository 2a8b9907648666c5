import { expect } from "vitest";
import { changesOf } from "./cli.js";

export function expectSuccess(run) {
  expect(run.exitCode, `${run.stderr}\n${run.stdout}`).toBe(0);
  return run;
}

/**
 * The promise that every module keeps: the plan has changes, apply makes those, and a second apply makes none.
 * `target` is a lab or an offline host. Gives the first apply.
 */
export async function expectToConverge(target, playbook, options) {
  const plan = expectSuccess(await target.play("plan", playbook, options));
  expect(changesOf(plan)).not.toEqual([]);
  const apply = expectSuccess(await target.play("apply", playbook, options));
  expect(changesOf(apply)).toEqual(changesOf(plan));
  expect(changesOf(expectSuccess(await target.play("apply", playbook, options)))).toEqual([]);
  return apply;
}
