/** Several sequences as one, in which what they have in common stands once and each keeps its own order. */
import { getOrCreate } from "../support/maps.js";

export interface SharedItems<T> {
  owners: string[];
  items: T[];
}

interface Shared<T> {
  item: T;
  /** Those who have yet to pass it, and those among them for whom it is next. */
  owners: string[];
  waiting: Set<string>;
}

/** Each owner's items come with a key, which is unique in its sequence. Neighbours with the same owners form a run. */
export function interleave<T>(sequences: ReadonlyMap<string, readonly (readonly [string, T])[]>): SharedItems<T>[] {
  const byKey = new Map<string, Shared<T>>();
  const queues = new Map<string, Shared<T>[]>();
  for (const [owner, entries] of sequences) {
    const queue = entries.map(([key, item]) => {
      const shared = getOrCreate(byKey, key, () => ({ item, owners: [], waiting: new Set<string>() }));
      shared.owners.push(owner);
      return shared;
    });
    queues.set(owner, queue.reverse());
  }

  // What is next for all of its owners.
  const ready = new Set<Shared<T>>();
  const advance = (owner: string) => {
    const next = queues.get(owner)?.at(-1);
    if (!next) queues.delete(owner);
    else if (next.waiting.add(owner).size === next.owners.length) ready.add(next);
  };
  for (const owner of sequences.keys()) advance(owner);

  const runs: SharedItems<T>[] = [];
  while (queues.size) {
    const run = runs.at(-1);
    const following = queues.get(run?.owners[0] ?? "")?.at(-1);
    const isSame = (owners: string[]) =>
      owners.length === run?.owners.length && owners.every((o, i) => o === run.owners[i]);
    // Nothing is ready where owners disagree on an order, and an item then stands more than once.
    const [fallback] = ready.size ? ready : (queues.values().next().value?.slice(-1) ?? []);
    const shared = following && ready.has(following) && isSame(following.owners) ? following : fallback;
    if (!shared) break;
    const owners = shared.owners.filter((owner) => shared.waiting.has(owner));
    if (run && isSame(owners)) run.items.push(shared.item);
    else runs.push({ owners, items: [shared.item] });
    ready.delete(shared);
    shared.owners = shared.owners.filter((owner) => !shared.waiting.has(owner));
    shared.waiting.clear();
    for (const owner of owners) {
      queues.get(owner)?.pop();
      advance(owner);
    }
  }
  return runs;
}
