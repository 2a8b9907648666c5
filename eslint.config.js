import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import ts from "typescript-eslint";
import { noImportCycle } from "./scripts/no-import-cycle.js";

// What each folder of src/ may import besides support/: the table in docs/architecture.md.
const belowResources = ["kinds", "state", "daemon", "rules", "drivers", "snapshots"];
const belowModules = [...belowResources, "resources", "traffic", "firewall", "instances"];
const userFiles = ["template", "source", "inventory", "playbook"];
const belowTasks = [...belowModules, ...userFiles, "transport", "masking"];
const mayImport = {
  support: [],
  snapshots: [],
  traffic: [],
  transport: [],
  template: [],
  source: ["template"],
  inventory: ["template", "source"],
  playbook: ["template", "source"],
  drivers: ["snapshots"],
  kinds: ["drivers", "traffic"],
  state: ["kinds", "drivers"],
  daemon: ["kinds", "state", "drivers", "transport"],
  rules: ["kinds", "state", "drivers", "traffic"],
  resources: belowResources,
  firewall: [...belowResources, "resources", "traffic"],
  instances: [...belowResources, "resources", "traffic", "firewall"],
  modules: belowModules,
  masking: [...userFiles, "kinds", "state", "resources", "firewall", "snapshots", "traffic"],
  tasks: belowTasks,
  operations: [...belowTasks, "modules", "tasks"],
  report: ["traffic"],
  cli: [...belowTasks, "tasks", "operations", "report"],
  library: ["transport", "tasks", "operations", "report"],
};

// The only circles of imports: where Jinja itself is recursive.
const jinjaRecursion = [
  // A variable's value may be a template, which reads variables.
  ["scope", "resolve", "render"],
  // A statement holds expressions, and an expression may be the output of a block of statements.
  ["statements", "compute"],
  // map, select and lookup() call a filter, a test or a lookup by its name.
  ["names", "filters/selection", "functions"],
].map((group) => group.map((name) => `src/template/${name}.ts`));

const layers = Object.entries(mayImport).map(([folder, allowed]) => {
  const barred = Object.keys(mayImport).filter((other) => ![folder, "support", ...allowed].includes(other));
  const regex = `^(\\.\\./)+(${barred.join("|") || "$^"})/`;
  const message = `${folder}/ may import only: ${["support", ...allowed].join(", ")}.`;
  return {
    files: [`src/${folder}/**`],
    rules: {
      "no-restricted-imports": ["error", { patterns: [{ regex, message }] }],
      "no-restricted-syntax": [
        "error",
        { selector: `ImportExpression > Literal[value=/${regex.replaceAll("/", "\\u002F")}/]`, message },
      ],
    },
  };
});

export default defineConfig(
  { ignores: ["dist/"] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { "@typescript-eslint/no-unused-vars": ["error", { ignoreRestSiblings: true, argsIgnorePattern: "^_" }] },
  },
  {
    files: ["src/**/*.ts"],
    plugins: { lxplay: { rules: { "no-import-cycle": noImportCycle } } },
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      "@typescript-eslint/no-unused-vars": ["error", { ignoreRestSiblings: true, argsIgnorePattern: "^_" }],
      "@typescript-eslint/no-non-null-assertion": "error",
      "lxplay/no-import-cycle": ["error", jinjaRecursion],
    },
  },
  layers,
);
