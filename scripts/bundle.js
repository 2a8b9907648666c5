// Bundles the CLI. Unbundled, its dependencies take several times longer to load than Node takes to start.
//   node scripts/bundle.js [FOLDER]
import { Ajv } from "ajv";
import standaloneCode from "ajv/dist/standalone/index.js";
import * as esbuild from "esbuild";
import { createRequire } from "node:module";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const require = createRequire(import.meta.url);

/** Libraries that only some runs need. Each is a file of its own, so that the others never parse it. */
const ON_DEMAND = ["execa", "handlebars", "listr2", "node-ssh", "nunjucks"];

const common = {
  absWorkingDir: root,
  bundle: true,
  platform: "node",
  target: "node20",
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
    `export * from "./src/tasks/signatures.ts"; export * from "./src/playbook/validators.ts";`,
  );
  const ajv = new Ajv({ ...AJV_OPTIONS, code: { source: true } });
  for (const [name, { schema }] of SIGNATURES) ajv.addSchema(schema, name);
  const code = standaloneCode(ajv, Object.fromEntries([...SIGNATURES.keys()].map((name) => [name, name])));
  return `const exports = {};\n${code}\nexport const validatorFor = ({ name }) => exports[name];`;
}

export async function build(folder) {
  const validators = await compiledValidators();
  const plugin = {
    name: "lxplay",
    setup({ onLoad, onResolve }) {
      onLoad({ filter: /src.playbook.validators\.ts$/ }, () => ({ contents: validators, loader: "js" }));
      onResolve({ filter: new RegExp(`^(${ON_DEMAND.join("|")})$`) }, ({ path }) => ({
        path: `./vendor/${path}.cjs`,
        external: true,
      }));
    },
  };
  await Promise.all([
    esbuild.build({
      ...common,
      entryPoints: ["src/cli/main.ts"],
      outfile: join(folder, "cli.cjs"),
      banner: { js: "#!/usr/bin/env node" },
      supported: { "dynamic-import": false },
      plugins: [plugin],
    }),
    ...ON_DEMAND.map((name) =>
      esbuild.build({
        ...common,
        stdin: { contents: `module.exports = require("${name}");`, resolveDir: root },
        outfile: join(folder, "vendor", `${name}.cjs`),
      }),
    ),
  ]);
  return folder;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await build(process.argv[2] ?? join(root, "dist"));
