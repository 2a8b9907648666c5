import { isatty } from "node:tty";
import { InputError } from "../../support/errors.js";
import { decodeText, readText } from "../../support/files.js";
import { LIMITS } from "../../support/limits.js";
import { describeSize } from "../../support/sizes.js";
import { defineCommand } from "../command.js";
import { value } from "../flags.js";
import { EXIT, printProblems } from "../output.js";

const STANDARD_INPUT = "<stdin>";

async function readStandardInput(): Promise<string> {
  if (isatty(0))
    throw new InputError({ message: "standard input is a terminal", fix: "Pipe a preseed in, or name its file." });
  const parts: Buffer[] = [];
  let size = 0;
  for await (const part of process.stdin as AsyncIterable<Buffer>) {
    parts.push(part);
    if ((size += part.length) <= LIMITS.fileBytes) continue;
    const message = `standard input is larger than the limit of ${describeSize(LIMITS.fileBytes)}`;
    throw new InputError({ message, fix: "Check that it is a preseed." });
  }
  return decodeText(Buffer.concat(parts), STANDARD_INPUT);
}

export const importCommand = defineCommand({
  usage: "import <file>",
  summary: "Print a preseed of lxd init or incus admin init as a playbook",
  positionals: { file: "The preseed, or - for standard input" },
  flags: { hosts: { ...value, describe: "The play's hosts (all)" } },
  examples: [
    ["import preseed.yml > site.yml", "move a preseed over"],
    ["import - < dump.yml", "read it from standard input, as from incus admin init --dump"],
  ],
  async run({ file = "", hosts }) {
    const { playbookForPreseed } = await import("../../operations/import/index.js");
    // yargs gives a lone dash as an empty text.
    const isPiped = file === "-" || file === "";
    const text = isPiped ? await readStandardInput() : readText(file);
    const { playbook, warnings } = playbookForPreseed(text, isPiped ? STANDARD_INPUT : file, { hosts });
    process.stdout.write(playbook);
    printProblems(warnings, "warning");
    return EXIT.done;
  },
});
