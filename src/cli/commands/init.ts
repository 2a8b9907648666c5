import { existsSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { InputError } from "../../support/errors.js";
import { fileCause, writeWhole } from "../../support/files.js";
import { listWords, shellQuote } from "../../support/words.js";
import { editorSchemas } from "../../operations/editor-schemas.js";
import { defineCommand } from "../command.js";
import { EXIT } from "../output.js";
import { STARTER } from "../starter.js";

function write(file: string, text: string): void {
  try {
    mkdirSync(dirname(file), { recursive: true });
  } catch (error) {
    throw new InputError({
      message: `cannot create ${dirname(file)}: ${fileCause(error)}`,
      fix: "Choose another folder.",
    });
  }
  writeWhole(file, text);
}

export const initCommand = defineCommand({
  usage: "init [folder]",
  summary: "Start a folder with a playbook and an inventory",
  positionals: { folder: "Where; by default here" },
  flags: {},
  run({ folder = "." }) {
    const taken = Object.keys(STARTER)
      .map((name) => join(folder, name))
      .filter(existsSync);
    if (taken.length) {
      throw new InputError({
        message: `init would overwrite ${listWords(taken)}`,
        fix: "Name a new folder: lxplay init FOLDER.",
      });
    }
    for (const [name, text] of Object.entries(STARTER)) write(join(folder, name), text);
    for (const [name, text] of Object.entries(editorSchemas())) write(join(folder, ".lxplay", name), text);
    const steps = [
      ...(folder === "." ? [] : [`cd ${shellQuote(folder)}`]),
      "lxplay plan site.yml",
      "lxplay apply site.yml",
    ];
    const made = listWords([...Object.keys(STARTER), "schemas for your editor in .lxplay/"]);
    process.stdout.write(
      `Created ${made}.\nTry it on its offline host, then put your own in hosts.ini:\n\n  ${steps.join("\n  ")}\n`,
    );
    return Promise.resolve(EXIT.done);
  },
});
