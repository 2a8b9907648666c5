import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { matchHostKey, knownKeys, rememberKey } from "../../../src/transport/ssh/known-hosts.js";
import { encode } from "../../../src/transport/ssh/wire.js";
import { workspace } from "../../support/cli.js";

const [key, other] = ["k", "o"].map((fill) => encode(["ssh-ed25519", fill.repeat(32)]));
const [KEY, OTHER] = [key, other].map((blob) => `ssh-ed25519 ${blob.toString("base64")}`);
const fileOf = (text) => join(workspace({ known_hosts: text }), "known_hosts");
const verdict = (file, host, shown = key) => matchHostKey(knownKeys(["/no/such/file", file], host), shown).is;

test.each([
  ["db,WEB KEY a comment\r\n", "web", "known"],
  ["web OTHER\n  web\tKEY", "web", "known"],
  ["*.example.org,!db.example.org KEY", "web.example.org", "known"],
  ["*.example.org,!db.example.org KEY", "db.example.org", "unknown"],
  ["192.0.2.? KEY", "192.0.2.10", "unknown"],
  ["a.b KEY", "axb", "unknown"],
  ["[web]:2222 KEY", "[web]:2222", "known"],
  ["[web]:2222 KEY", "web", "unknown"],
  ["#web KEY\nweb\n|1| KEY\nweb ssh-ed25519 rubbish", "web", "unknown"],
  ["@cert-authority web KEY", "web", "unknown"],
  ["web OTHER", "web", "changed"],
  ["web KEY\n@revoked * KEY", "web", "revoked"],
  ["web KEY\n@revoked * OTHER", "web", "known"],
])("by %j the key of %s is %s", (text, host, expected) => {
  expect(verdict(fileOf(text.replaceAll("OTHER", OTHER).replaceAll("KEY", KEY)), host)).toBe(expected);
});

test("a new key gets a line of its own", () => {
  const file = fileOf(`db ${OTHER}`);
  rememberKey(file, "web", key, false);
  expect(readFileSync(file, "utf8")).toBe(`db ${OTHER}\nweb ${KEY}\n`);
});

test("a key that was accepted binds the rest of the run, even if it cannot be saved", () => {
  const file = join(fileOf(""), "not-a-folder");
  expect(verdict(file, "web")).toBe("unknown");
  rememberKey(file, "web", key, true);
  expect([verdict(file, "web"), verdict(file, "web", other)]).toEqual(["known", "changed"]);
});
