/** All that is checked of an instance that changes, whether by its own task or through a profile. */
import type { Instance } from "../kinds/index.js";
import type { Context } from "../resources/module.js";
import type { States } from "../rules/rule.js";
import { describeInstance, expand, type Owner } from "../state/queries.js";
import { describeProblem } from "../support/errors.js";
import { sameJson } from "../support/json.js";
import { append } from "../support/maps.js";
import { listSome, listWords } from "../support/words.js";
import { findClash } from "./clashes.js";
import { checkConfig, rerunsCloudInit } from "./config.js";
import { checkDevices } from "./devices.js";
import { requireRootDisk } from "./disks.js";
import { checkNicsAtStart } from "./nic-start.js";
import { checkStart, type InstanceChange } from "./start.js";

const asOwner = (object: Instance): Owner => ({ kind: "instance", object });

/** A start or a new name brings out the clashes of every device. A new instance may have some while it is stopped, as a copy does. */
function checkClashes(before: Instance | undefined, after: Instance, states: States, warn: Context["warn"]): void {
  const isWhole = before?.name !== after.name || (before.status === "Stopped" && after.status !== "Stopped");
  const [was, is] = [before && expand(states.before, before).devices, expand(states.after, after).devices];
  const clash = findClash(after, (name) => isWhole || !sameJson(was?.[name], is[name]), states.after);
  if (clash && (before || after.status !== "Stopped")) throw clash;
  if (clash) warn(`it will not start, since ${describeProblem(clash)}`);
}

/** Throws for what would fail, and gives notes for the plan. Those that hold for several instances stand once. */
export function reviewInstances(changes: InstanceChange[], states: States, context: Context): string[] {
  const { warn } = context;
  const notes = new Set<string>();
  const waiting = new Map<string, string[]>();
  const reinitialised: string[] = [];
  for (const { before, after, restarts } of changes) {
    for (const note of checkDevices(before && asOwner(before), asOwner(after), states, context)) notes.add(note);
    requireRootDisk(before, after, states);
    checkClashes(before, after, states, warn);
    const keys = checkConfig(before, after, states, warn);
    checkNicsAtStart({ before, after, restarts }, states, context);
    checkStart({ before, after, restarts }, states, context);
    if (keys.length && !restarts)
      append(waiting, `${listWords(keys)} take${keys.length > 1 ? "" : "s"}`, describeInstance(after));
    if (before && rerunsCloudInit(before, after, states)) reinitialised.push(describeInstance(after));
  }
  for (const [keys, names] of waiting) notes.add(`${keys} effect only at the next restart of ${listSome(names)}`);
  if (reinitialised.length)
    notes.add(`cloud-init runs again, as on a first boot, at the next start of ${listSome(reinitialised)}`);
  return [...notes];
}
