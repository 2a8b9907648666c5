import type { Entry } from "../../kinds/index.js";
import type { Module } from "../../resources/module.js";
import { showChange } from "../../resources/show.js";
import { type Change, type Erased, idOfEntry, isEntry } from "../../state/change.js";
import { differences, ownValue } from "../../support/differences.js";
import { canonical, isObject } from "../../support/json.js";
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

/** The change as a plan has it that left these keys of a network to the server, which has since chosen them. */
export function withAutoIn(change: ChangeResult, keys: string[]): ChangeResult {
  const config = change.before?.config;
  if (change.kind !== "network" || !isObject(config)) return change;
  const auto = keys
    .filter((key) => config[key] !== ownValue(change.after?.config, key))
    .map((key) => [key, "auto"] as const);
  return { ...change, before: { ...change.before, config: { ...config, ...Object.fromEntries(auto) } } };
}
