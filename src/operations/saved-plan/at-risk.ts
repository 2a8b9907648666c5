/** The very things that a plan's changes destroy or rest on, told apart from any others of their names. */
import { Identities } from "../../daemon/identity.js";
import type { Entry } from "../../kinds/index.js";
import { markedTime } from "../../modules/snapshot/taken-mark.js";
import { type Erased, isEntry } from "../../state/change.js";
import { originOf } from "../../state/state.js";
import type { ChangeResult } from "../../support/results.js";
import { count } from "../../support/words.js";
import { describeLoss, shownLoss } from "../../tasks/changes/shown.js";
import type { Pass } from "../../tasks/pass.js";

export interface ObjectAtRisk {
  /** Its kind and id. */
  name: string;
  /** Missing for what the plan itself creates, and where the server cannot tell. */
  identity?: string;
  /** Of a snapshot, where it is known. */
  takenAt?: number;
  /** It has an identity, but only in the daemon's database, which this connection may not read. */
  isOutOfSight?: boolean;
}

export type ObjectsAtRisk = ReadonlyMap<ChangeResult, ObjectAtRisk[]>;

async function identify(thing: Entry | Erased, identities: Identities, isLive: boolean): Promise<ObjectAtRisk> {
  const name = describeLoss(shownLoss(thing));
  if (!isEntry(thing)) return { name, identity: thing.identity };
  const object = originOf(thing.object);
  if (!object) return { name };
  const origin = { kind: thing.kind, object } as Entry;
  const identity = await identities.of(origin);
  const isOutOfSight = isLive && !identity && (origin.kind === "volume" || origin.kind === "snapshot");
  if (origin.kind !== "snapshot") return { name, identity, isOutOfSight };
  const { created_at: created } = origin.object;
  return { name, identity, isOutOfSight, takenAt: created ? Date.parse(created) : markedTime(origin.object) };
}

export async function objectsAtRisk(plan: Pass): Promise<ObjectsAtRisk> {
  const changes = [...plan.serverRuns.values()].flatMap(({ server, destructive }) => {
    const identities = new Identities(server.live?.api);
    return [...destructive].map(async ([shown, { destroys = [], restsOn = [] }]) => {
      const atRisk = await Promise.all(
        [...destroys, ...restsOn].map((thing) => identify(thing, identities, Boolean(server.live))),
      );
      return [shown, atRisk] as const;
    });
  });
  return new Map(await Promise.all(changes));
}

/** It gives no names, which may be secret. */
export function outOfSightWarning(atRisk: ObjectsAtRisk): string | undefined {
  const { length } = [...atRisk.values()].flat().filter(({ isOutOfSight }) => isOutOfSight);
  if (length === 0) return undefined;
  const objects = count(length, "volume or snapshot", "volumes or snapshots");
  return `the saved plan knows ${objects} only by name: this server tells one from a later one of its name only over SSH`;
}
