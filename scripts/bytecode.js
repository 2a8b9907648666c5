// Leaves V8's bytecode beside each bundle in FOLDER, for src/cli/launcher.ts. V8 compiles a function when it is first
// called, so this plans the reference workload on an offline host and keeps what that took.
import { createRequire } from "node:module";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { setFlagsFromString } from "node:v8";

const { load, loaded, writeBytecode } = createRequire(import.meta.url)(join(process.argv[2], "cli.cjs"));

// Nothing here logs in to a host, so the SSH library is compiled whole.
setFlagsFromString("--no-lazy");
load("./ssh2.cjs");
setFlagsFromString("--lazy");

process.on("exit", () => {
  for (const [file, { script }] of loaded) writeBytecode(file, script.createCachedData());
});
process.chdir(fileURLToPath(new URL("../bench", import.meta.url)));
process.env.ANSIBLE_CONFIG = "ansible.cfg";
process.argv.splice(2, Infinity, "plan", "workload.yml", "-i", "training,", "-c", "offline");
load("./main.cjs");
