/**
 * Facts hold a fingerprint in place of each secret. An offline host gets the secret back wherever the run knows it,
 * so that modules, and the analysis of traffic, see what they would see on the server.
 */
import type { Objects } from "../kinds/index.js";
import type { Module } from "../resources/module.js";
import type { State } from "../state/state.js";
import { sha256Of } from "../support/digest.js";
import { isObject, type Json, type JsonObject, sameJson } from "../support/json.js";
import { append, getOrCreate } from "../support/maps.js";
import {
  fingerprintSecret,
  holdsFingerprint,
  isSecretKey,
  replaceFingerprints,
  sameSecret,
  type Secrets,
} from "../support/secrets.js";
import { splitList } from "../support/words.js";
import { objectsNamed } from "./history.js";
import { forEachText, mapObject, placeKey, placesOf } from "./places.js";
import { OWN_MARK, replaceStored, type Role, roleBelow, type StoredText } from "./stored.js";
import { openVaults, type VaultSources } from "./vaults.js";

/** The salt tells which variable to try: trying each would take seconds, as a fingerprint is slow on purpose. */
const saltOf = (variable: string) => sha256Of(`variable/${variable}`, 16);

function mapTexts(value: Json, map: (stored: StoredText) => string, key = "", role: Role = "field"): Json {
  if (typeof value === "string") return map({ key, role, text: value });
  if (Array.isArray(value)) return value.map((item) => mapTexts(item, map, key, role));
  if (!isObject(value)) return value;
  // A disk's source is the name of a volume.
  const roleOf = (own: string) =>
    own === "source" && value.pool && role === "setting" ? "field" : roleBelow(own, role);
  const entries = Object.entries(value).map(([own, part]) => [
    map({ key: "", role: "field", text: own }),
    part === undefined ? part : mapTexts(part, map, own, roleOf(own)),
  ]);
  return Object.fromEntries(entries) as JsonObject;
}

/** The facts with a fingerprint for each known secret. */
export function withFingerprints<T extends Json>(facts: T, secrets: Secrets): T {
  if (secrets.isEmpty) return facts;
  return mapTexts(facts, ({ key, role, text }) => {
    if (holdsFingerprint(text) && (role !== "rule" || key === "description")) return text;
    return replaceStored({ key, role, text }, secrets, (own, secret) => {
      const [variable = key] = secrets.decrypted.get(secret) ?? [];
      return fingerprintSecret(own, saltOf(variable));
    });
  }) as T;
}

/** The facts with each fingerprint of a vault's value replaced by that value. */
export function withVaultValues<T extends Json>(facts: T, sources: VaultSources): T {
  if (!holdsFingerprint(JSON.stringify(facts))) return facts;
  openVaults(sources);
  const bySalt = new Map<string, string[]>();
  for (const [secret, variables] of sources.secrets.decrypted)
    for (const salt of [...variables].map(saltOf)) append(bySalt, salt, secret);
  const restored = (stored: string, salt: string) => bySalt.get(salt)?.find((own) => sameSecret(own, stored)) ?? stored;
  return mapTexts(facts, ({ text }) => replaceFingerprints(text, restored)) as T;
}

/** `stored` without its fingerprints, if one of the texts has the right secret in the place of each. */
function restoredFrom(stored: string, texts: Iterable<string>): string {
  const fingerprints: string[] = [];
  const own = stored.replace(OWN_MARK, "");
  const between = replaceFingerprints(own, (fingerprint) => (fingerprints.push(fingerprint), "\0")).split("\0");
  if (!fingerprints.length) return stored;
  const fits = (text: string) => {
    let start = between[0]?.length ?? 0;
    const isSame = (fingerprint: string, index: number) => {
      const next = between[index + 1] ?? "";
      const end = index === fingerprints.length - 1 ? text.length - next.length : text.indexOf(next, start + 1);
      const secret = text.slice(start, end);
      start = end + next.length;
      return text.startsWith(next, end) && sameSecret(secret, fingerprint);
    };
    return text.startsWith(between[0] ?? "") && fingerprints.every(isSame);
  };
  const found = [...texts].find(fits);
  return found === undefined ? stored : found + stored.slice(own.length);
}

/** Replaces the fingerprints in the objects that a task names by what it declares, where that is the same secret. */
export function restoreDeclared(module: Module, items: readonly JsonObject[], state: State): void {
  const sealed = objectsNamed(module, items, state).filter(({ object }) => holdsFingerprint(JSON.stringify(object)));
  if (!sealed.length) return;
  const declared = new Map<string, Set<string>>();
  const add = (key: string, text: string) => getOrCreate(declared, key, () => new Set()).add(text);
  for (const args of items) {
    forEachText(args, (at, text) => {
      const field = String(at.findLast((step) => typeof step === "string"));
      if (!["ingress", "egress", "rule"].includes(String(at[0])))
        for (const place of placesOf(module.name, args, at)) add(placeKey(place), text);
      else for (const item of field === "description" ? [text.trim()] : splitList(text)) add(field, item);
    });
  }
  for (const { kind, id, object } of sealed) {
    const rules = "ingress" in object ? [...object.ingress, ...object.egress] : [];
    const inClear = new Set(rules.flatMap((rule) => Object.values(rule)).flatMap((text) => [text, ...splitList(text)]));
    const restoredItems = (field: string, text: string) => {
      if (!holdsFingerprint(text)) return text;
      const unseen = [...(declared.get(field) ?? [])].filter((item) => !inClear.has(item));
      return splitList(text)
        .map((item) => restoredFrom(item, unseen))
        .join(",");
    };
    const after = mapObject({ kind, id }, object, {
      value: (place, text) => (isSecretKey(place.key) ? text : restoredFrom(text, declared.get(placeKey(place)) ?? [])),
      rule: (_, rule) => Object.fromEntries(Object.entries(rule).map(([key, text]) => [key, restoredItems(key, text)])),
    });
    if (!sameJson(object, after)) state.edit({ kind, before: object, after: after as Objects[typeof kind] });
  }
}
