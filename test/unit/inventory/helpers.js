import { chmodSync } from "node:fs";
import { join } from "node:path";
import { loadInventory } from "../../../src/inventory/index.js";
import { workspace } from "../../support/cli.js";
import { vaultWith } from "../source/helpers.js";

/** A folder of files, in which those that start with `#!` are executable. */
export function folderWith(files) {
  const dir = workspace(files);
  for (const [name, content] of Object.entries(files))
    if (String(content).startsWith("#!")) chmodSync(join(dir, name), 0o755);
  return dir;
}

export function loadFrom(dir, sources, vault = vaultWith(undefined)) {
  const paths = sources.map((source) => (source.includes(",") ? source : join(dir, source)));
  return loadInventory(paths, { vault, playbookDir: dir });
}

/** The inventory whose source is the first of `files`. */
export const inventoryOf = (files, vault) => loadFrom(folderWith(files), Object.keys(files).slice(0, 1), vault);

export const script = (json) => `#!/bin/sh\ncat <<'END'\n${JSON.stringify(json)}\nEND\n`;
