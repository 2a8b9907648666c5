/** Where a new volume or bucket goes, and whether its pool can hold it. */
import { type ContentType, storageDriver } from "../../drivers/index.js";
import type { Pool } from "../../kinds/index.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import type { Path } from "../../support/json.js";
import { listWords } from "../../support/words.js";
import type { Context } from "../module.js";
import { requireMember } from "./find.js";

/** Without `target`, a local one goes to `usual`: the member that lxplay talks to, as with the server's client. */
export function locationFor(
  pool: Pool,
  target: string | undefined,
  state: State,
  context: Pick<Context, "warn">,
  usual = state.server.name,
): string {
  if (!state.server.clustered) return "";
  if (storageDriver(pool.driver, state.server).remote) {
    if (target) context.warn(`pool ${pool.name} is remote, so its contents are on every member whatever the target`);
    return "";
  }
  const member = target || usual;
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
