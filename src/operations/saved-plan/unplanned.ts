import { readFlag, type Task } from "../../playbook/index.js";
import { formatLocation } from "../../support/errors.js";
import { listSome } from "../../support/words.js";
import { isResource } from "../../tasks/is-resource.js";
import type { Pass } from "../../tasks/pass.js";

function mayWrite({ signature, included, changedWhen }: Task): boolean {
  if (["command", "shell"].includes(signature.name)) return !changedWhen?.some((one) => readFlag(one) === false);
  return included !== undefined || (isResource(signature) && !["acl_test", "ping"].includes(signature.name));
}

/** `apply --plan` makes only the changes that were saved, so it stops at a task whose changes the plan could not see. */
export function unplannedWarning(plan: Pass, file: string): string | undefined {
  const places = [...plan.hosts.values()].flatMap(({ journal }) =>
    journal.flatMap(([task, { isUnplanned }]) => (isUnplanned && mayWrite(task) ? formatLocation(task.location) : [])),
  );
  if (places.length === 0) return undefined;
  const tasks = `${new Set(places).size > 1 ? "the tasks" : "the task"} at ${listSome(places)}`;
  const cause = `${file} may not apply whole, since ${tasks} could not be planned`;
  return `${cause}. \`apply --plan\` makes the changes before that, and fails at the first that is not in the file. Apply without a saved plan, or let the plan see further with creates or check_mode: false.`;
}
