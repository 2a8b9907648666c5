/** Whether `text` fits one of OpenSSH's patterns, in which `*` and `?` are wild. */
export function matchesPattern(text: string, pattern: string): boolean {
  if (!/[*?]/.test(pattern)) return text === pattern;
  const source = pattern
    .replace(/[\\^$.+()[\]{}|]/g, "\\$&")
    .replace(/\*+/g, ".*")
    .replaceAll("?", ".");
  return new RegExp(`^${source}$`, "s").test(text);
}

/** Whether `text` fits one of the patterns and none of those that start with `!`. */
export function matchesList(text: string, patterns: readonly string[]): boolean {
  const fitting = patterns.filter((pattern) => matchesPattern(text, pattern.replace(/^!/, "")));
  return fitting.length > 0 && !fitting.some((pattern) => pattern.startsWith("!"));
}
