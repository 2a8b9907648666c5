import { chmodSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { loadVariables, parseYaml, readVaultPassword, Vault } from "../../../src/source/index.js";
import { Secrets } from "../../../src/support/secrets.js";
import { Template } from "../../../src/template/index.js";
import { workspace } from "../../support/cli.js";
import { ansible, plain, refusals, testWithAnsible, vaultWith } from "./helpers.js";
import { BROKEN, PASSWORD, VALUE, VARIABLES } from "./vaults.js";

const inline = (ciphertext, vault) => parseYaml(`a: !vault |\n${ciphertext.replace(/^(?=.)/gm, "  ")}`, "f", { vault });
const load = (content, vault) => loadVariables(join(workspace({ "v.yml": content }), "v.yml"), { vault });

test("a value needs no password until it is used, is never a template, and is masked", () => {
  const [ask, secrets] = [vi.fn(() => PASSWORD), new Secrets()];
  const data = inline(VALUE, new Vault(ask, secrets));
  expect(ask).not.toHaveBeenCalled();
  expect([plain(data), plain(data)]).toEqual([{ a: "hunter{{ 2 }}" }, { a: "hunter{{ 2 }}" }]);
  expect(ask).toHaveBeenCalledOnce();
  expect(secrets.maskText("is hunter{{ 2 }}")).toBe("is ********");
});

test("a file keeps its templates, and its values are masked", () => {
  const secrets = new Secrets();
  const data = load(VARIABLES.replaceAll("\n", "\r\n"), vaultWith(["wrong", PASSWORD], secrets));
  expect(plain(data)).toEqual({ token: "t0ps3cret", pin: 987654, port: 22, url: { template: "{{ base }}/x" } });
  expect(secrets.maskHostText("token t0ps3cret 987654 22")).toBe("token ******** ******** 22");
});

test.each([
  ["no password", VALUE, undefined, /^1:11 .*no vault password was given.*--vault-password-file/],
  ["a wrong password", VALUE, "wrong", /^1:11 .*password is wrong.*--vault-password-file/],
  ["a lost line", VALUE.replace(/\n.*\n$/, "\n"), PASSWORD, /damaged or cut short/],
  ["no header", "abcdef\n", PASSWORD, /damaged or cut short/],
  ["an old cipher", VALUE.replace("AES256", "AES"), PASSWORD, /with AES, which is not supported/],
])("%s is refused", async (_name, ciphertext, password, pattern) => {
  expect(await refusals(() => plain(inline(ciphertext, vaultWith(password))))).toEqual([
    expect.stringMatching(pattern),
  ]);
});

test("mistakes in a decrypted file quote none of it", async () => {
  const problems = await refusals(() => load(BROKEN, vaultWith(PASSWORD)));
  expect(problems.map((problem) => problem.split(" ")[0])).toEqual(["1:4", "2:4", "3:4"]);
  expect(problems.join()).not.toContain("t0ps3cret");
});

function passwordFile(content, mode, name = "pw") {
  const file = join(workspace({ [name]: content }), name);
  chmodSync(file, mode);
  return file;
}

test.each([
  ["a file", " sesame \r\n", 0o600, "sesame"],
  ["a file that is executable by accident", "sesame\n", 0o777, "sesame"],
  ["a script", "#!/bin/sh\necho ' sesame'", 0o700, " sesame"],
  ["a client script", '#!/bin/sh\necho "$@"', 0o700, "--vault-id default", "keyring-client.sh"],
])("the password comes from %s", (_name, content, mode, password, name) => {
  expect(readVaultPassword(passwordFile(content, mode, name))).toBe(password);
});

test.each([
  ["\n", 0o600, /is empty/],
  ["#!/bin/sh\nexit 3", 0o700, /failed: exit status 3/],
])("the password file %j is refused", async (content, mode, pattern) => {
  expect(await refusals(() => readVaultPassword(passwordFile(content, mode)))).toEqual([
    expect.stringMatching(pattern),
  ]);
});

testWithAnsible("what ansible-vault encrypt_string writes is read back", () => {
  const values = { block: "0123456789abcdef", lines: "één\ntwee\n" };
  const names = Object.keys(values).flatMap((name) => ["--name", name]);
  const args = ["encrypt_string", "--vault-password-file", "pw", ...names, ...Object.values(values)];
  const text = ansible("ansible-vault", args, workspace({ pw: "pässword" }));
  expect(plain(parseYaml(text, "f", { vault: vaultWith("pässword") }))).toEqual(values);
});

test("the text around the tags of a decrypted template is masked", () => {
  const secrets = new Secrets();
  vaultWith([PASSWORD], secrets).secretVariable(new Template("hunter2@{{ host }}/x"), "login");
  expect(secrets.maskHostText("hunter2@db/x")).toBe("********db/x");
});
