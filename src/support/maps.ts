/** The value under a key. If there is none yet, it is made and kept. */
export function getOrCreate<K, V>(map: Map<K, V> | WeakMap<K & object, V>, key: K, create: () => NoInfer<V>): V {
  const known = map.get(key as K & object);
  if (known !== undefined) return known;
  const value = create();
  map.set(key as K & object, value);
  return value;
}

/** Adds an item to the list under a key. */
export function append<K, V>(map: Map<K, V[]>, key: K, item: V): void {
  getOrCreate(map, key, () => []).push(item);
}

/** The items under each key, in the order in which the keys first occur. */
export function groupByKey<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, [T, ...T[]]> {
  const groups = new Map<K, [T, ...T[]]>();
  for (const item of items) append(groups, keyOf(item), item);
  return groups;
}

export const groupBy = <T>(items: readonly T[], keyOf: (item: T) => string) => [...groupByKey(items, keyOf).values()];
