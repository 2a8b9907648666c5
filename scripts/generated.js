// The files that are made from the modules' and keywords' schemas. `npm run generate` writes them; a test keeps them current.
import { writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { loadSource } from "./bundle.js";

export async function generatedFiles() {
  const { SIGNATURES, editorSchemas, referenceMarkdown } = await loadSource(
    ["operations/signatures", "operations/editor-schemas", "report/reference"]
      .map((file) => `export * from "./src/${file}.ts";`)
      .join(""),
  );
  const head = [
    "# Modules",
    "<!-- Made by `npm run generate` from the modules' schemas. -->",
    "`lxplay doc MODULE` prints the same. Only what a task declares is managed, and nothing that a playbook does not name is deleted.",
    [...SIGNATURES.keys()].map((name) => `[${name}](#${name})`).join(" · "),
  ];
  return {
    "docs/modules.md": `${head.join("\n\n")}\n\n${[...SIGNATURES.values()].map(referenceMarkdown).join("\n")}`,
    ...Object.fromEntries(Object.entries(editorSchemas()).map(([name, text]) => [`schemas/${name}`, text])),
  };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [name, text] of Object.entries(await generatedFiles()))
    writeFileSync(new URL(`../${name}`, import.meta.url), text);
}
