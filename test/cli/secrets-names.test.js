import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { expectSuccess } from "../support/converge.js";
import { unifiedImage } from "../support/images.js";
import { offlineHost } from "../support/offline.js";
import { encrypt, VAULT_PASSWORD } from "../support/vault.js";

test("a plain word from a vault stays hidden as the name of an image, a remote or a snapshot", async () => {
  const host = offlineHost();
  mkdirSync(join(host.cwd, "group_vars"));
  const vault = encrypt(JSON.stringify({ word: "wibble" }));
  const files = { "group_vars/all.yml": vault, pw: VAULT_PASSWORD, a: unifiedImage("a") };
  const [name, root] = ["{{ word }}", { type: "disk", path: "/", pool: "p" }];
  const snapshots = (parent) => ["present", "restored"].map((state) => ({ snapshot: { ...parent, name, state } }));
  const tasks = [
    { pool: { name: "p", driver: "dir" } },
    { volume: { pool: "p", name: "v" } },
    { image: { alias: name, src: "a" } },
    { image: { alias: "far", from: { server: "https://images.invalid/{{ word }}", alias: name } } },
    { instance: { name: "c", image: name, devices: { root } } },
    ...snapshots({ pool: "p", volume: "v" }),
    ...snapshots({ instance: "c" }),
  ];
  const { stdout } = expectSuccess(await host.play("plan", tasks, { files, args: ["--vault-password-file", "pw"] }));
  expect(stdout).toContain("image_alias");
  expect(stdout).not.toContain("wibble");
});
