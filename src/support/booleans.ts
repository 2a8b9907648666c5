/** The server's spellings of true. */
export function isTrue(value: string | undefined): boolean {
  return /^(true|yes|on|1)$/i.test(value ?? "");
}

/** The server's spellings of false. An unset key is neither. */
export function isFalse(value: string | undefined): boolean {
  return /^(false|no|off|0)$/i.test(value ?? "");
}
