const CAPACITY = 20_000;

/** Remembers a pure function's results by the text of its arguments: a fleet asks the same of every host. */
export function memoise<Args extends unknown[], Result extends object | string>(
  compute: (...args: Args) => Result,
): (...args: Args) => Result {
  const results = new Map<string, Result>();
  return (...args) => {
    const key = JSON.stringify(args);
    const known = results.get(key);
    if (known !== undefined) return known;
    if (results.size >= CAPACITY) results.clear();
    const result = compute(...args);
    results.set(key, result);
    return result;
  };
}
