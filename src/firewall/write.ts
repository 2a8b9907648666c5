/** Writing ACLs, in an order that the server accepts. */
import { type Api, ApiError } from "../daemon/api.js";
import { writeChange } from "../daemon/write.js";
import type { Acl, Kind } from "../kinds/index.js";
import { idOf } from "../kinds/paths.js";
import { type Change, create, update } from "../state/change.js";
import { TaskError } from "../support/errors.js";
import { listSome } from "../support/words.js";
import { aclsNamedBy } from "./rules.js";

export interface AclDetail {
  /** The networks and NICs that have the ACL, in words. */
  users: string[];
  /** Rules of this task name it, and the server wants it to exist before they are written. */
  isAwaited?: boolean;
}

export type AclChange = Change<"acl", AclDetail>;

/** The server applies an ACL in use as it stores it. If that fails, its record is put back but its firewall may not be. */
export async function mindingUsers({ before, detail }: Change<Kind, AclDetail>, write: Promise<void>): Promise<void> {
  try {
    await write;
  } catch (error) {
    if (!(error instanceof ApiError) || !detail?.users.length) throw error;
    const risk = `the ACL is in use, so filtering may now be off on ${listSome(detail.users)}`;
    throw new TaskError(`could not update acl ${before?.name}: ${error.message.trim()}; ${risk}`, {
      fix: "Check the firewall there (`nft list ruleset`, `ovn-nbctl list acl`), mend the cause and run again.",
    });
  }
}

const withoutRules = (acl: Acl): Acl => ({ ...acl, ingress: [], egress: [] });

async function createBare(acl: Acl, api: Api): Promise<void> {
  if (!(await api.find(idOf("acl", acl)))) await writeChange(create("acl", withoutRules(acl)), api);
}

export async function writeAcl(change: AclChange, api: Api): Promise<void> {
  const { after, detail } = change;
  if (detail?.isAwaited && after) {
    await createBare(after, api);
    return writeChange(update("acl", withoutRules(after), after), api);
  }
  return mindingUsers(change, writeChange(change, api));
}

/** Frees the items of a loop from their order: what is named exists first, and what is deleted is named no more. */
export async function untangle(changes: readonly AclChange[], api: Api): Promise<void> {
  for (const { after, detail } of changes) if (after && detail?.isAwaited) await createBare(after, api);

  const doomed = new Set(changes.filter(({ action }) => action === "delete").map(({ id }) => id));
  if (doomed.size === 0) return;
  for (const change of changes) {
    const { action, before } = change;
    if (!before) continue;
    const named = aclsNamedBy([...before.ingress, ...before.egress]).filter((name) => name !== before.name);
    if (!named.some((name) => doomed.has(idOf("acl", { project: before.project, name })))) continue;
    await (action === "delete" ? writeChange(update("acl", before, withoutRules(before)), api) : writeAcl(change, api));
  }
}
