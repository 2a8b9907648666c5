import { type Task, typedText } from "../../playbook/index.js";
import type { Problem } from "../../support/errors.js";
import { didYouMean } from "../../support/words.js";

/** The handlers that a name notifies: the last one of that name, and all that listen for it. */
export function handlersFor(name: string, handlers: readonly Task[], nameOf: (handler: Task) => string): Task[] {
  const named = handlers.findLast((handler) => {
    const own = nameOf(handler);
    return handler.name !== undefined && (own === name || own === `${handler.role?.name} : ${name}`);
  });
  return handlers.filter((handler) => handler === named || handler.listen.includes(name));
}

export function missingHandler(name: string, handlers: readonly Task[], task: Task): Problem {
  const names = handlers.flatMap((handler) => [typedText(handler.name) ?? "", ...handler.listen]);
  return {
    message: `there is no handler "${name}"`,
    fix: didYouMean(name, names) ?? "Add it under handlers.",
    location: task.location,
  };
}
