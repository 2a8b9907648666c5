import type { Inclusion, Mapping, Task } from "../../playbook/index.js";
import { canonical } from "../../support/json.js";
import { getOrCreate } from "../../support/maps.js";
import { toJson } from "../../template/index.js";
import type { FinishedTask, HostRun } from "../host-run.js";

interface Included {
  what: Inclusion;
  /** Those of the include's loop. */
  variables: Mapping;
  hosts: HostRun[];
}

/** What an include task brings in, in order. Hosts that include the same thing with the same item run it together. */
export function inclusionsOf(task: Task, outcomes: Map<HostRun, FinishedTask>): Included[] {
  const rounds: Map<string, Included>[] = [];
  for (const [host, { inclusions = [] }] of outcomes) {
    for (const [index, { what, variables }] of inclusions.entries()) {
      const round = (rounds[index] ??= new Map<string, Included>());
      const key = canonical([what, toJson(variables.get(task.loop?.variable ?? "") ?? null)]);
      getOrCreate(round, key, () => ({ what, variables, hosts: [] })).hosts.push(host);
    }
  }
  return rounds.flatMap((round) => [...round.values()]);
}
