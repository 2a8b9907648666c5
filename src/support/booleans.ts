/** The server's spellings of true. */
export function isTrue(value: string | undefined): boolean {
  return /^(true|yes|on|1)$/i.test(value ?? "");
}

/** The server's spellings of false. An unset key is neither. */
export function isFalse(value: string | undefined): boolean {
  return /^(false|no|off|0)$/i.test(value ?? "");
}

/** Ansible's spellings of true and false. Any other text is neither. */
export function parseAnsibleFlag(text: string): boolean | undefined {
  if (/^(y|yes|on|1|t|true)$/i.test(text)) return true;
  return /^(n|no|off|0|f|false)$/i.test(text) ? false : undefined;
}
