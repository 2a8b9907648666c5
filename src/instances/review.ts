/** All that is checked of an instance that changes, whether by its own task or through a profile. */
import type { Instance } from "../kinds/index.js";
import type { Context } from "../resources/module.js";
import type { States } from "../rules/rule.js";
import type { Owner } from "../state/queries.js";
import { append } from "../support/maps.js";
import { listSome, listWords } from "../support/words.js";
import { checkConfig, rerunsCloudInit } from "./config.js";
import { checkDevices } from "./devices.js";
import { requireRootDisk } from "./disks.js";
import { describeInstance } from "./origins.js";

export interface InstanceChange {
  before: Instance | undefined;
  after: Instance;
  /** The task restarts it, so nothing waits for that. */
  restarts?: boolean;
}

const asOwner = (object: Instance): Owner => ({ kind: "instance", object });

/** Throws for what would fail, and gives notes for the plan. Those that hold for several instances stand once. */
export function reviewInstances(changes: InstanceChange[], states: States, warn: Context["warn"]): string[] {
  const notes = new Set<string>();
  const waiting = new Map<string, string[]>();
  const reinitialised: string[] = [];
  for (const { before, after, restarts } of changes) {
    for (const note of checkDevices(before && asOwner(before), asOwner(after), states, warn)) notes.add(note);
    requireRootDisk(before, after, states);
    const keys = checkConfig(before, after, states, warn);
    if (keys.length && !restarts)
      append(waiting, `${listWords(keys)} take${keys.length > 1 ? "" : "s"}`, describeInstance(after));
    if (before && rerunsCloudInit(before, after, states)) reinitialised.push(describeInstance(after));
  }
  for (const [keys, names] of waiting) notes.add(`${keys} effect only at the next restart of ${listSome(names)}`);
  if (reinitialised.length)
    notes.add(`cloud-init runs again, as on a first boot, at the next start of ${listSome(reinitialised)}`);
  return [...notes];
}
