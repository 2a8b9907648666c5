const CAPACITY = 20_000;

/** Remembers a pure function's results by its arguments, which must be plain data: a fleet asks the same of every host. */
export function memoise<Args extends unknown[], Result>(compute: (...args: Args) => Result): (...args: Args) => Result {
  const results = new Map<string, Result>();
  return (...args) => {
    const key = JSON.stringify(args);
    if (results.has(key)) return results.get(key) as Result;
    const result = compute(...args);
    if (results.size >= CAPACITY) results.clear();
    results.set(key, result);
    return result;
  };
}
