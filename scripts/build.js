// Builds dist/: the bundled CLI, and the library with its types.
import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { installDependencies, root } from "./setup.js";

installDependencies();
const { build, buildLibrary } = await import("./bundle.js");
const dist = join(root, "dist");
rmSync(dist, { recursive: true, force: true });
await Promise.all([build(dist), buildLibrary(dist)]);
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "tsconfig.types.json"], {
  cwd: root,
  stdio: "inherit",
});
