/** Where a new volume or bucket goes, and whether its pool can hold it. */
import { type ContentType, storageDriver } from "../../drivers/index.js";
import type { Kind, Pool } from "../../kinds/index.js";
import { TaskError } from "../../support/errors.js";
import type { Path } from "../../support/json.js";
import { listWords } from "../../support/words.js";
import type { Task } from "../resource.js";
import { requireMember, requirePool } from "./find.js";

type PlacingTask = Pick<Task<Kind, { pool: string; target?: string }>, "args" | "state" | "context">;

/** Without `target`, a local one goes to `usual`: the member that lxplay talks to, as with the server's client. */
export function locationFor({ args, state, context }: PlacingTask, usual = state.server.name): string {
  const pool = requirePool(state, args.pool);
  if (!state.server.clustered) return "";
  if (storageDriver(pool.driver, state.server).remote) {
    if (args.target)
      context.warn(`pool ${pool.name} is remote, so its contents are on every member whatever the target`);
    return "";
  }
  const member = args.target || usual;
  requireMember(state, member);
  return member;
}

export function requireContentType(pool: Pool, contentType: string, at: Path = ["pool"]): void {
  const { name, contentTypes } = storageDriver(pool.driver);
  if (contentTypes.includes(contentType as ContentType)) return;
  const held = contentTypes.length ? `${listWords(contentTypes)} volumes` : "buckets";
  throw new TaskError(`a ${name} pool holds only ${held}, not ${contentType} volumes`, {
    fix: "Use another pool.",
    at,
  });
}
