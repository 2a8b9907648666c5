// Bundles the CLI. Unbundled, its dependencies take several times longer to load than Node takes to start.
//   node scripts/bundle.js [FOLDER]
import { Ajv } from "ajv";
import standaloneCode from "ajv/dist/standalone/index.js";
import * as esbuild from "esbuild";
import { execFileSync } from "node:child_process";
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const require = createRequire(import.meta.url);

/** Libraries that only some runs need. Each is a bundle of its own, so that the other runs never read it. */
const ON_DEMAND = ["execa", "handlebars", "listr2", "node-ssh", "ssh2", "nunjucks"];

/** Parts of the SSH libraries that are slow to load, and serve only what lxplay never does: proxying HTTP, and SFTP. */
const NEVER_CALLED = /node_modules.(ssh2.lib.http-agents|make-dir.index)\.js$/;

const common = {
  absWorkingDir: root,
  bundle: true,
  platform: "node",
  target: "node20.5",
  format: "cjs",
  logLevel: "error",
  // Native add-ons and a file watcher, all optional.
  external: ["*.node", "cpu-features", "chokidar"],
  // These have a CommonJS build that needs no file beside it.
  alias: { yargs: require.resolve("yargs/yargs") },
};

/** Evaluates a module of src/, for the steps of the build that need its values. */
export async function loadSource(contents) {
  const { outputFiles } = await esbuild.build({
    ...common,
    stdin: { contents, resolveDir: root },
    packages: "external",
    write: false,
  });
  const module = { exports: {} };
  new Function("module", "require", outputFiles[0].text)(module, require);
  return module.exports;
}

/** Stands in for src/playbook/validators.ts, so that no run loads ajv or compiles a schema. */
async function compiledValidators() {
  const { SIGNATURES, AJV_OPTIONS } = await loadSource(
    `export * from "./src/operations/signatures.ts"; export * from "./src/playbook/validators.ts";`,
  );
  const ajv = new Ajv({ ...AJV_OPTIONS, code: { source: true } });
  for (const [name, { schema }] of SIGNATURES) ajv.addSchema(schema, name);
  const code = standaloneCode(ajv, Object.fromEntries([...SIGNATURES.keys()].map((name) => [name, name])));
  return `const exports = {};\n${code}\nexport const validatorFor = ({ name }) => exports[name];`;
}

function plugin({ validators, own }) {
  return {
    name: "lxplay",
    setup({ onLoad, onResolve }) {
      onLoad({ filter: /src.playbook.validators\.ts$/ }, () => ({ contents: validators, loader: "js" }));
      onLoad({ filter: NEVER_CALLED }, () => ({ contents: "module.exports = {};", loader: "js" }));
      onResolve({ filter: new RegExp(`^(${ON_DEMAND.join("|")})$`) }, ({ path }) =>
        path === own ? undefined : { path: `./${path}.cjs`, external: true },
      );
    },
  };
}

/** esbuild leaves other characters in regular expressions and licence comments. */
function escapeToAscii(file) {
  const escape = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  writeFileSync(file, readFileSync(file, "utf8").replace(/[\u0080-\uffff]/g, escape));
}

export async function build(folder) {
  const validators = await compiledValidators();
  const bundle = (name, options) =>
    esbuild.build({
      ...common,
      outfile: join(folder, "bundles", name),
      // The shape that src/cli/launcher.ts runs.
      banner: { js: "(function (module, exports, require, __dirname) {" },
      footer: { js: "})" },
      supported: { "dynamic-import": false },
      minify: true,
      lineLimit: 160,
      ...options,
    });
  rmSync(join(folder, "bundles"), { recursive: true, force: true });
  await Promise.all([
    esbuild.build({
      ...common,
      entryPoints: ["src/cli/launcher.ts"],
      outfile: join(folder, "cli.cjs"),
      banner: { js: "#!/usr/bin/env node" },
    }),
    bundle("main.cjs", { entryPoints: ["src/cli/main.ts"], plugins: [plugin({ validators })] }),
    ...ON_DEMAND.map((own) =>
      bundle(`${own}.cjs`, {
        stdin: { contents: `module.exports = require("${own}");`, resolveDir: root },
        plugins: [plugin({ own })],
      }),
    ),
  ]);
  for (const name of readdirSync(join(folder, "bundles"))) escapeToAscii(join(folder, "bundles", name));
  chmodSync(join(folder, "cli.cjs"), 0o755);
  execFileSync(process.execPath, [join(root, "scripts", "bytecode.js"), resolve(folder)], { stdio: "pipe" });
  return folder;
}

/** For programs: one ES module over the ordinary dependencies. */
export function buildLibrary(folder) {
  return esbuild.build({
    ...common,
    entryPoints: ["src/index.ts"],
    outfile: join(folder, "index.js"),
    format: "esm",
    packages: "external",
    banner: { js: 'import { createRequire } from "node:module"; const require = createRequire(import.meta.url);' },
  });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await build(process.argv[2] ?? join(root, "dist"));
