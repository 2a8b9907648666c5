// An ESLint rule against circles of imports. Unlike the usual plugins, it also counts `import type`.
import { readFileSync, statSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import ts from "typescript";

/** The relative imports of a text, of every form, each with the file that it names and its offset. */
function importsIn(text, file) {
  return ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith("."))
    .map(({ fileName, pos }) => ({ file: resolve(dirname(file), fileName.replace(/\.js$/, ".ts")), offset: pos }));
}

const known = new Map();

/** An editor keeps ESLint running, so a file is read again when it has changed. */
function filesImportedBy(file) {
  const modified = statSync(file, { throwIfNoEntry: false })?.mtimeMs;
  if (modified === undefined) return [];
  if (known.get(file)?.modified !== modified) {
    known.set(file, { modified, files: importsIn(readFileSync(file, "utf8"), file).map((found) => found.file) });
  }
  return known.get(file).files;
}

/** The shortest chain of imports from one file to another that avoids `deadEnds`, to which a failed search adds. */
function findChain(from, to, deadEnds) {
  const chains = new Map([[from, [from]]]);
  for (const [file, chain] of chains) {
    if (file === to) return chain;
    if (deadEnds.has(file)) continue;
    for (const next of filesImportedBy(file)) if (!chains.has(next)) chains.set(next, [...chain, next]);
  }
  for (const file of chains.keys()) deadEnds.add(file);
  return undefined;
}

export const noImportCycle = {
  meta: {
    type: "problem",
    // The one option lists groups of files. The files of one group may import each other.
    schema: [{ type: "array", items: { type: "array", items: { type: "string" } } }],
    messages: { cycle: "This import closes a circle: {{chain}}." },
  },
  create({ cwd, filename, options: [groups = []], sourceCode, report }) {
    const group = groups.map((files) => files.map((file) => resolve(cwd, file))).find((all) => all.includes(filename));
    return {
      Program() {
        const deadEnds = new Set();
        for (const { file, offset } of importsIn(sourceCode.text, filename)) {
          const chain = group?.includes(file) ? undefined : findChain(file, filename, deadEnds);
          if (!chain) continue;
          const names = [filename, ...chain].map((step) => relative(cwd, step));
          report({ loc: sourceCode.getLocFromIndex(offset), messageId: "cycle", data: { chain: names.join(" -> ") } });
        }
      },
    };
  },
};
