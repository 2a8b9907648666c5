import { INCLUDE_ROLE, INCLUDE_TASKS, type Inclusion, type Mapping } from "../../playbook/index.js";
import { object, text } from "../../support/schema.js";
import { outcome } from "../outcome.js";
import { searchPath } from "../variables.js";
import { type Call, defineAction } from "./action.js";

function include(what: Inclusion, { run, play, task, item }: Call) {
  // Loading it here makes a file that is missing or wrong this task's failure.
  run.playbook.include(play, task, what);
  return outcome("ok", { inclusions: [{ what, variables: item }] });
}

export const includeTasks = defineAction({ ...INCLUDE_TASKS, run: include });
export const includeRole = defineAction({ ...INCLUDE_ROLE, run: include });

export const includeVars = defineAction({
  name: "include_vars",
  summary: "Loads variables of the host from a file or a folder.",
  example: "- include_vars: sizes.yml",
  schema: object("", {
    file: text("A YAML or JSON file; it may be in `vars/`."),
    dir: text("A folder of them, read in the order of their names."),
    name: text("A variable to hold them all, instead of one each."),
  }),
  validate({ file, dir }, findings) {
    if ((file === undefined) === (dir === undefined) && findings.isKnown([])) {
      findings.error([], "include_vars needs either file or dir", "Give one of them.");
    }
  },
  run({ file, dir = "", name }, { run, play, task }) {
    const folders = searchPath(task, play);
    const variables = run.playbook.variables([file ?? dir], folders, task.moduleLocation, file ? "file" : "folder");
    const includedVariables: Mapping = name === undefined ? variables : new Map([[name, variables]]);
    return outcome("ok", { includedVariables });
  },
});
