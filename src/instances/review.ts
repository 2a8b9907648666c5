/** All that is checked of an instance that changes, whether by its own task or through a profile. */
import type { Instance } from "../kinds/index.js";
import type { Context } from "../resources/module.js";
import type { States } from "../rules/rule.js";
import { describeInstance, type Owner } from "../state/queries.js";
import { append } from "../support/maps.js";
import { listSome, listWords } from "../support/words.js";
import { checkClashes } from "./clashes.js";
import { checkConfig, rerunsCloudInit } from "./config.js";
import { checkDevices } from "./devices.js";
import { requireRootDisk } from "./disks.js";
import { checkNicsAtStart } from "./nic-start.js";
import { checkStart, type InstanceChange } from "./start.js";

const asOwner = (object: Instance): Owner => ({ kind: "instance", object });

/** Throws for what would fail, and gives notes for the plan. Those that hold for several instances stand once. */
export function reviewInstances(changes: InstanceChange[], states: States, context: Context): string[] {
  const { warn } = context;
  const notes = new Set<string>();
  const waiting = new Map<string, string[]>();
  const reinitialised: string[] = [];
  for (const { before, after, restarts } of changes) {
    for (const note of checkDevices(before && asOwner(before), asOwner(after), states, context)) notes.add(note);
    requireRootDisk(before, after, states);
    checkClashes({ before, after }, states, context);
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
