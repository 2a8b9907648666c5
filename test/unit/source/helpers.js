import { execaSync } from "execa";
import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import { expect, test } from "vitest";
import { Vault } from "../../../src/source/index.js";
import { InputError } from "../../../src/support/errors.js";
import { Secrets } from "../../../src/support/secrets.js";
import { Deferred, Literal, Template } from "../../../src/template/index.js";

export const vaultWith = (password, secrets = new Secrets()) => new Vault(() => password, secrets);

/** A loaded value as plain data; a template is `{ template }`. */
export function plain(value) {
  if (value instanceof Map) return Object.fromEntries([...value].map(([key, part]) => [key, plain(part)]));
  if (Array.isArray(value)) return value.map(plain);
  if (value instanceof Template) return { template: value.text };
  if (value instanceof Deferred) return plain(value.compute());
  return value instanceof Literal ? value.value : value;
}

/** The problems that `action` is refused with, each as `LINE:COLUMN message | fix`. */
export async function refusals(action) {
  const error = await Promise.resolve()
    .then(action)
    .then(
      () => undefined,
      (thrown) => thrown,
    );
  expect(error).toBeInstanceOf(InputError);
  return error.problems.map(
    ({ location: at, message, fix }) => `${at ? `${at.line}:${at.column} ` : ""}${message} | ${fix}`,
  );
}

export function isInstalled(program) {
  return process.env.PATH.split(delimiter).some((folder) => {
    try {
      accessSync(join(folder, program), constants.X_OK);
      return true;
    } catch {
      return false;
    }
  });
}

/** A test that compares with the real Ansible: skipped without it, unless LXPLAY_REQUIRE_LIVE=1. */
export function testWithAnsible(name, body) {
  test(name, (context) => {
    if (!isInstalled("ansible-inventory") && process.env.LXPLAY_REQUIRE_LIVE !== "1") {
      context.skip("ansible-core is not installed, so there is nothing to compare with");
    }
    return body();
  });
}

/** What one of Ansible's programs prints, with none of this machine's settings. */
export function ansible(program, args, cwd) {
  const env = { PATH: process.env.PATH, HOME: cwd, LC_ALL: "C.UTF-8", ANSIBLE_CONFIG: join(cwd, "ansible.cfg") };
  return execaSync(program, args, { cwd, env, extendEnv: false, stdin: "ignore" }).stdout;
}
