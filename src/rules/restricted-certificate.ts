/** A restricted certificate may change only what is in its projects. */
import { definitionOf } from "../kinds/index.js";
import type { AnyObject } from "../kinds/kind.js";
import { type Change, entryOf } from "../state/change.js";
import type { State } from "../state/state.js";
import { TaskError } from "../support/errors.js";
import { listWords } from "../support/words.js";

export function requirePermitted(change: Change, { server }: State): void {
  const { restricted_to: allowed } = server;
  if (!allowed) return;
  const { name, project }: AnyObject = entryOf(change).object;
  if (project !== undefined && allowed.includes(project)) return;
  const what = `${definitionOf(change.kind).noun} ${name}${project === undefined ? "" : ` of project ${project}`}`;
  const scope = allowed.length ? `is restricted to ${listWords(allowed)}` : "is restricted, and has no project";
  throw new TaskError(`the client certificate ${scope}, so it may not ${change.action} ${what}`, {
    fix: "Connect with a certificate that is not restricted, or over SSH.",
  });
}
