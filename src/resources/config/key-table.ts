/** Which keys an object takes, and what to say of one that it does not. */
import { type KeyProblem, findKey, type ConfigKeys } from "../../drivers/index.js";
import { closest, listWords } from "../../support/words.js";

export interface KeyTable {
  /** `a btrfs pool`, or `a pool` while the driver is not known. */
  what: string;
  keys: ConfigKeys;
  /** The driver passes through, so a key that is not listed may well exist. */
  isOpen?: boolean;
  /** Its sections of `/1.0/metadata/configuration`, where newer servers list their keys. A key listed there is known. */
  listedAs?: string | readonly string[];
  /** The keys of every driver, to say whose a stray key is. */
  relatives?: readonly { name: string; keys: ConfigKeys }[];
}

/** For a task that does not name the driver: every key that any has. Of two with one name, the first counts. */
export function anyOf(what: string, tables: () => ConfigKeys[]): () => KeyTable {
  let keyTable: KeyTable | undefined;
  return () => (keyTable ??= { what, keys: Object.fromEntries(tables().reverse().flatMap(Object.entries)) });
}

const afterFirstDot = (key: string) => key.slice(key.indexOf(".") + 1);

function likelyMeant(key: string, keys: ConfigKeys, isStray: boolean): string | undefined {
  // `peers.*.address` is meant with the word that the user has in that place.
  const spelt = (name: string) =>
    name.replace(".*.", () => `.${key.split(".")[name.split(".").indexOf("*")] ?? "NAME"}.`);
  const names = Object.keys(keys)
    .filter((name) => !name.startsWith("volatile.") && !name.endsWith("*"))
    .map(spelt);
  const misplaced = [`volume.${key}`, key.replace(/^volume\./, "")].find((name) => names.includes(name));
  const counterpart = isStray ? names.find((name) => afterFirstDot(name) === afterFirstDot(key)) : undefined;
  return misplaced ?? counterpart ?? closest(key, names);
}

/** `isExplained` says that it is a misspelling or another's key, and so hardly a newer server's. */
export function unknownKey(
  key: string,
  { what, keys, relatives = [] }: KeyTable,
): KeyProblem & { isExplained: boolean } {
  const owners = relatives.filter((other) => findKey(other.keys, key)).map(({ name }) => name);
  const meant = likelyMeant(key, keys, owners.length > 0);
  const guess = meant
    ? `Did you mean "${meant}"? `
    : owners.length
      ? "Remove it. "
      : "Keys of your own are called user.NAME. ";
  return {
    severity: "error",
    key,
    message: `${what} has no key "${key}"${owners.length ? `; it belongs to ${listWords(owners)}` : ""}`,
    fix: `${guess}If your server does have it, list it in allow_unknown_keys.`,
    isExplained: Boolean(meant) || owners.length > 0,
  };
}

/** The warning for a driver that lxplay has no file for. */
export function passesThrough(what: string): string {
  return `lxplay does not know ${what}, so the server alone judges its keys and limits`;
}
