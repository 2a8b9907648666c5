const MiB = 1024 * 1024;

/** Bounds far above real use, so that a runaway input is refused quickly. docs/limits.md explains each. */
export const LIMITS = {
  fileBytes: 4 * MiB,
  stateFileBytes: 64 * MiB,
  nesting: 100,
  /** Values in one YAML file once its aliases are expanded. */
  yamlValues: 1_000_000,
  /** The parser's memory for one YAML file, by estimate; less if Node's heap is smaller. */
  yamlParserBytes: 768 * MiB,
  includeDepth: 50,
  /** Items of a `range()`, a list built by an expression, or a loop. */
  items: 100_000,
  playbookImports: 1000,
  /** Tasks and loop items that one host runs; over all hosts, each is reckoned to keep `bytesAStep` of the heap. */
  stepsAHost: 200_000,
  bytesAStep: 4096,
  includesAHost: 20_000,
  textLength: 16 * MiB,
  hosts: 50_000,
  replyBytes: 64 * MiB,
  commandOutputBytes: 16 * MiB,
} as const;
