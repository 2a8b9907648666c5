import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import ts from "typescript-eslint";

// What each folder of src/ may import besides support/: the table in docs/architecture.md.
const engine = ["snapshots", "traffic", "transport", "template", "source", "drivers", "host", "inventory", "playbook"];
const mayImport = {
  support: [],
  snapshots: [],
  traffic: [],
  transport: [],
  template: [],
  source: ["template"],
  drivers: ["snapshots"],
  host: ["transport"],
  inventory: ["template", "source"],
  playbook: ["template", "source"],
  modules: ["drivers", "host", "snapshots", "traffic"],
  tasks: [...engine, "modules"],
  report: ["traffic"],
  cli: [...engine, "modules", "tasks", "report"],
  library: ["transport", "tasks", "report"],
};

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
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      "@typescript-eslint/no-unused-vars": ["error", { ignoreRestSiblings: true, argsIgnorePattern: "^_" }],
      "@typescript-eslint/no-non-null-assertion": "error",
    },
  },
  layers,
);
