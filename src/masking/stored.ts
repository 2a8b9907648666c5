/** Which parts of what a host holds are secrets, for the files that are made from it: facts and exports. */
import { isFreeText, isSecretKey, isUnmistakable, type Secrets } from "../support/secrets.js";
import { splitList } from "../support/words.js";
import { parseAddresses } from "../traffic/addresses.js";
import { parseNumbers } from "../traffic/intervals.js";
import { isOwnWord } from "./own-words.js";

/** `setting` is a config key or a device's option, and `rule` a field of an ACL's rule, or the like in a forward or a set. */
export type Role = "field" | "setting" | "rule";

export type StoredText = { key: string; role: Role; text: string };

/** Settings that tie objects together. Like names, they are secret only where that cannot be chance. */
const STRUCTURE = /^(type|pool|name|network|parent|nictype|security\.acls|user\.lxplay\..*|volatile\..*)$/;
export const OWN_MARK = / ?\[lxplay\/\d[^\]]*\]$/;

export function roleBelow(key: string, role: Role): Role {
  if (role !== "field") return role;
  if (["ingress", "egress", "addresses", "ports", "backends"].includes(key)) return "rule";
  return ["config", "member_config", "devices", "options", "entries"].includes(key) ? "setting" : role;
}

/**
 * Replaces the secrets in a value. Free text goes whole, since the rest of a sentence would hint at the word in its
 * gap. `replace` is given the text to replace, and the secret in it.
 */
export function replaceStored(
  { key, role, text }: StoredText,
  secrets: Secrets,
  replace: (text: string, secret: string) => string,
): string {
  if (isSecretKey(key)) return text;
  const alone = (secret: string) => replace(secret, secret);
  // Without a vault there are only passwords, and one such as `ubuntu` is in many a value by chance.
  const reach = secrets.decrypted.size ? "hostText" : "anyText";
  const isSecret = (own: string) => secrets.has(own) && (reach === "hostText" || isUnmistakable(own));
  if (isFreeText(key)) {
    const own = text.replace(OWN_MARK, "");
    let found = secrets.has(own.trim()) ? own.trim() : undefined;
    secrets.replace(own, reach, (secret) => (found ??= secret));
    return found === undefined ? text : replace(own, found) + text.slice(own.length);
  }
  if (role === "rule") {
    const items = splitList(text);
    const shown = items.map((item) => {
      if (item !== "0.0.0.0/0" && (parseNumbers(item) ?? parseAddresses(item)) && isSecret(item)) return alone(item);
      if (parseNumbers(item)) return item.replace(/\d+/g, (end) => (isSecret(end) ? alone(end) : end));
      return secrets.replace(item, "anyText", alone);
    });
    return shown.every((item, index) => item === items[index]) ? text : shown.join(",");
  }
  if (role === "field" || STRUCTURE.test(key)) return secrets.replace(text, "anyText", alone);
  const isKeyword = (word: string) => isOwnWord(word) && /\D/.test(word);
  if (isSecret(text) && !isKeyword(text)) return alone(text);
  return secrets.replace(text, reach, (secret) => (isOwnWord(secret) ? secret : alone(secret)));
}
