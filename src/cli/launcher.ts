/**
 * What `lxplay` starts with. Compiling the bundles takes longer than most commands do, so the build leaves V8's
 * bytecode beside each. Any Node but the one that made it compiles the bundle as usual.
 */
/* eslint-disable @typescript-eslint/no-require-imports */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setFlagsFromString } from "node:v8";
import { Script } from "node:vm";
import { readBytecode } from "./bytecode.js";

export { writeBytecode } from "./bytecode.js";

type Bundle = (
  module: { exports: unknown },
  exports: unknown,
  require: (id: string) => unknown,
  folder: string,
) => void;

export const loaded = new Map<string, { script: Script; module: { exports: unknown } }>();

const MAIN = "./main.cjs";

// A run is short, and the optimiser's and the collector's threads would cost it more than they save. Flags differ
// between versions of V8; these are Node 20's.
if (process.versions.v8.startsWith("11.3.")) setFlagsFromString("--interrupt-budget=2000000 --no-parallel-scavenge");

/** Parts of Node that many commands never call. */
const SLOW_TO_LOAD = new Set([
  "node:child_process",
  "node:crypto",
  "node:fs/promises",
  "node:http",
  "node:net",
  "node:os",
  "node:tty",
]);

/** For our own bundle, which only ever reads names from them. */
function loadWhenUsed(id: string): unknown {
  if (!SLOW_TO_LOAD.has(id)) return load(id);
  return new Proxy({}, { get: (_target, name) => (require(id) as Record<PropertyKey, unknown>)[name] });
}

/** Bundles are ASCII, which is quickest to read. They name each other `./NAME.cjs`; all else that they require is Node's own. */
export function load(id: string): unknown {
  if (!/^\.\/[\w-]+\.cjs$/.test(id)) return require(id);
  const filename = join(__dirname, "bundles", id);
  const known = loaded.get(filename);
  if (known) return known.module.exports;
  const cachedData = readBytecode(filename);
  const script = new Script(readFileSync(filename).toString("latin1"), { filename, cachedData });
  const module = { exports: {} };
  loaded.set(filename, { script, module });
  (script.runInThisContext() as Bundle)(module, module.exports, id === MAIN ? loadWhenUsed : load, __dirname);
  return module.exports;
}

if (require.main === module) load(MAIN);
