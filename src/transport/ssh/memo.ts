/** Computes each key's value once a process: a fleet's hosts share their keys, known_hosts and ssh_config. */
export function memo<T>(compute: (key: string) => T): (key: string) => T {
  const values = new Map<string, T>();
  return (key) => {
    if (!values.has(key)) values.set(key, compute(key));
    return values.get(key) as T;
  };
}
