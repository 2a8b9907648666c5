import { renderJson } from "../../report/index.js";
import { referenceMarkdown, referenceText, summaryText } from "../../report/reference.js";
import { colours } from "../../report/style.js";
import { InputError } from "../../support/errors.js";
import { didYouMean, withoutCollection } from "../../support/words.js";
import { SIGNATURES } from "../../operations/signatures.js";
import { defineCommand } from "../command.js";
import { EXIT } from "../output.js";

export const docCommand = defineCommand({
  usage: "doc [module]",
  summary: "Show a module's reference, or list the modules",
  positionals: { module: "The module" },
  flags: { format: { choices: ["text", "json", "markdown"], default: "text", describe: "What to print" } },
  run({ module, format }) {
    const { stdout } = process;
    const signature = SIGNATURES.get(withoutCollection(module ?? ""));
    if (module !== undefined && !signature) {
      throw new InputError({
        message: `there is no module "${module}"`,
        fix: didYouMean(module, SIGNATURES.keys()) ?? "`lxplay doc` lists them.",
      });
    }
    const chosen = signature ? [signature] : [...SIGNATURES.values()];
    const width = Math.max(40, Math.min(100, stdout.columns || 100));
    const modules = chosen.map(({ name, summary, details, schema, example }) => ({
      name,
      summary,
      details,
      schema,
      example,
    }));
    if (format === "json") stdout.write(renderJson({ format_version: 1, modules }));
    else if (format === "markdown") stdout.write(chosen.map(referenceMarkdown).join("\n"));
    else if (signature) stdout.write(referenceText(signature, colours(stdout), width));
    else stdout.write(summaryText(chosen, colours(stdout), width));
    return Promise.resolve(EXIT.done);
  },
});
