const PREFIXES = "KMGTPE";

const UNITS = new Map<string, bigint>([
  ["", 1n],
  ["B", 1n],
  ...[...PREFIXES].flatMap((prefix, i): [string, bigint][] => [
    [prefix === "K" ? "kB" : `${prefix}B`, 1000n ** BigInt(i + 1)],
    [`${prefix}iB`, 1024n ** BigInt(i + 1)],
  ]),
]);

const LARGEST = 2n ** 63n - 1n;

/** The bytes in a size as the server reads it, or undefined if it would refuse the text. */
export function parseSize(text: string): bigint | undefined {
  const [, digits, unit = ""] = /^(\d{1,19})([A-Za-z]*)$/.exec(text) ?? [];
  const factor = UNITS.get(unit);
  if (digits === undefined || factor === undefined) return undefined;
  const bytes = BigInt(digits) * factor;
  return bytes <= LARGEST ? bytes : undefined;
}

export function sameSize(a: string, b: string): boolean {
  const bytes = parseSize(a);
  return a === b || (bytes !== undefined && bytes === parseSize(b));
}

/** The exact size in the largest unit that divides it, as the server accepts it. */
export function formatSize(bytes: bigint, units: "binary" | "decimal" = "binary"): string {
  const fitting = [...UNITS].filter(
    ([unit, factor]) => unit.includes("i") === (units === "binary") && bytes >= factor && bytes % factor === 0n,
  );
  const [unit, factor] = fitting.at(-1) ?? ["B", 1n];
  return `${bytes / factor}${unit}`;
}

/** A rounded size for people to read: `1.5 GiB`. */
export function describeSize(bytes: number): string {
  const power = Math.min(PREFIXES.length, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return power ? `${(bytes / 1024 ** power).toFixed(1)} ${PREFIXES[power - 1]}iB` : `${bytes} B`;
}

/** What a refused size most likely means: `1.5GiB` is `1536MiB`, `1 G` is `1GiB`. */
export function suggestSize(text: string): string | undefined {
  const [, whole, fraction = "", prefix = "", suffix = ""] =
    /^\s*(\d{0,19})(?:[.,](\d{1,9}))?\s*([kmgtpe]?)(i?b?)\s*$/i.exec(text) ?? [];
  if (!whole && !fraction) return undefined;
  const decimal = prefix !== "" && suffix.toLowerCase() === "b";
  const factor = (decimal ? 1000n : 1024n) ** BigInt(prefix ? PREFIXES.indexOf(prefix.toUpperCase()) + 1 : 0);
  const scale = 10n ** BigInt(fraction.length);
  const scaled = BigInt(`${whole}${fraction}`) * factor;
  // A fraction that is no whole number of a smaller unit is rounded up to one.
  const step = scaled % scale !== 0n && !decimal && factor >= 1024n ? factor / 1024n : 1n;
  const bytes = ((scaled + scale * step - 1n) / (scale * step)) * step;
  return bytes <= LARGEST ? formatSize(bytes, decimal ? "decimal" : "binary") : undefined;
}
