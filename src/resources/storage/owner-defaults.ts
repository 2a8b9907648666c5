/** Incus hands a pool's `volume.initial.*` down to more than the filesystem volumes that can have them, and then refuses those. */
import { ownerDefaultsOf } from "../../drivers/index.js";
import type { Pool } from "../../kinds/index.js";
import { TaskError } from "../../support/errors.js";
import type { Path } from "../../support/json.js";
import { listWords } from "../../support/words.js";

/** `what` is the new thing, such as "a block volume". */
export function requireNoOwnerDefaults(pool: Pool, what: string, at: Path): void {
  const keys = ownerDefaultsOf(pool);
  if (keys.length === 0) return;
  throw new TaskError(`pool ${pool.name} hands ${listWords(keys)} down, and the server refuses ${what} for that`, {
    fix: "Set initial.* on the filesystem volumes in place of the pool, or use another pool.",
    at,
  });
}
