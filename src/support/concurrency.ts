import pLimit from "p-limit";

/** `Promise.all` over `work`, with at most `limit` under way at once, started in order. */
export function mapAtMost<T, R>(limit: number, items: readonly T[], work: (item: T) => Promise<R>): Promise<R[]> {
  const inTurn = pLimit(limit);
  return Promise.all(items.map((item) => inTurn(() => work(item))));
}
