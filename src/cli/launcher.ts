/**
 * What `lxplay` starts with. Compiling the bundles takes longer than most commands do, so the build leaves V8's
 * bytecode beside each. Another version of Node rejects that bytecode, and compiles the bundle as usual.
 */
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Script } from "node:vm";

type Bundle = (
  module: { exports: unknown },
  exports: unknown,
  require: (id: string) => unknown,
  folder: string,
) => void;

export const loaded = new Map<string, { script: Script; module: { exports: unknown } }>();

/** Bundles name each other `./NAME.cjs`; all else that they require is Node's own. */
export function load(id: string): unknown {
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  if (!/^\.\/[\w-]+\.cjs$/.test(id)) return require(id);
  const filename = join(__dirname, "bundles", id);
  const known = loaded.get(filename);
  if (known) return known.module.exports;
  const cachedData = existsSync(`${filename}.bytecode`) ? readFileSync(`${filename}.bytecode`) : undefined;
  const script = new Script(readFileSync(filename, "utf8"), { filename, cachedData });
  const module = { exports: {} };
  loaded.set(filename, { script, module });
  (script.runInThisContext() as Bundle)(module, module.exports, load, __dirname);
  return module.exports;
}

if (require.main === module) load("./main.cjs");
