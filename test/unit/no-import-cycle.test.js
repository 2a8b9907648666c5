import { join } from "node:path";
import { ESLint } from "eslint";
import { expect, test } from "vitest";
import ts from "typescript-eslint";
import { noImportCycle } from "../../scripts/no-import-cycle.js";
import { workspace } from "../support/cli.js";

async function circlesIn(files, groups = []) {
  const overrideConfig = {
    files: ["**/*.ts"],
    languageOptions: { parser: ts.parser },
    plugins: { local: { rules: { cycle: noImportCycle } } },
    rules: { "local/cycle": ["error", groups] },
  };
  const results = await new ESLint({ cwd: workspace(files), overrideConfigFile: true, overrideConfig }).lintFiles(".");
  return results.flatMap(({ messages }) => messages.map(({ message }) => message.replace(/.*: |\.ts|\.$/g, "")));
}

const importing = (...names) => names.map((name) => `import { ${name} } from "./${name}.js";`).join("\n");

test.each([
  'import { a } from "./a.js";',
  'import type { A } from "./a.js";',
  'export type { A } from "./a.js";',
  'export * from "./a.js";',
  'const later = () => import("./a.js");',
  'type A = import("./a.js").A;',
])("%s closes a circle", async (line) => {
  const circles = await circlesIn({ "a.ts": importing("b"), "b.ts": importing("c"), "c.ts": line });
  expect(circles).toEqual(["a -> b -> c -> a", "b -> c -> a -> b", "c -> a -> b -> c"]);
});

test("two ways to one file are no circle", async () => {
  expect(await circlesIn({ "a.ts": importing("b", "c"), "b.ts": importing("c"), "c.ts": "" })).toEqual([]);
});

test("the files of a group may import each other, but no other file may join their circle", async () => {
  const groups = [["a.ts", "b.ts"]];
  const files = { "a.ts": importing("b"), "b.ts": importing("a"), "c.ts": importing("a") };
  expect(await circlesIn(files, groups)).toEqual([]);
  expect(await circlesIn({ ...files, "b.ts": importing("a", "c") }, groups)).toContain("c -> a -> b -> c");
});

test("the project's configuration has the rule as an error", async () => {
  const { rules } = await new ESLint().calculateConfigForFile(join("src", "index.ts"));
  expect(rules["lxplay/no-import-cycle"][0]).toBe(2);
});
