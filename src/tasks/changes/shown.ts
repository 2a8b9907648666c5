import type { Entry } from "../../kinds/index.js";
import type { Module } from "../../resources/module.js";
import { showChange } from "../../resources/show.js";
import { type Change, type Erased, idOfEntry, isEntry } from "../../state/change.js";
import { differences } from "../../support/differences.js";
import { canonical } from "../../support/json.js";
import type { ChangeResult, Loss } from "../../support/results.js";

export function shownLoss(lost: Entry | Erased): Loss {
  if (isEntry(lost)) return { kind: lost.kind, id: idOfEntry(lost) };
  return { kind: lost.kind, id: lost.id, ...(lost.member && { member: lost.member }) };
}

/** Those of `losses` that are not among `reviewed`. */
export function lossesBeyond(reviewed: readonly Loss[], losses: readonly Loss[] = []): Loss[] {
  const known = new Set(reviewed.map(canonical));
  return losses.filter((loss) => !known.has(canonical(loss)));
}

export const describeLoss = ({ kind, id, member }: Loss) => `${kind} ${id}${member ? ` on ${member}` : ""}`;

export function shownChange(module: Module, change: Change): ChangeResult {
  const { action, kind, id, notes, destroys } = change;
  const sides = module.diff ? module.diff(change) : showChange(change);
  return {
    action,
    kind,
    id,
    ...sides,
    ...(notes?.length && { notes }),
    ...(destroys && { destroys: destroys.map(shownLoss) }),
  };
}

/** What a change does, apart from what the server has added to its object since it was planned. */
export function essenceOf({ action, kind, id, before, after }: ChangeResult): string {
  return canonical([action, kind, id, after && (before ? differences(before, after) : after)]);
}
