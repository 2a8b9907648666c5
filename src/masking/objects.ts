/** Objects and their ids as they may be shown. */
import { isObject, type JsonObject } from "../support/json.js";
import { isFreeText, isSecretKey, MASK } from "../support/secrets.js";
import { isOwnWord } from "./own-words.js";
import { type Identity, kindNamedBy, mapNames, mapObject, type Place } from "./places.js";
import type { Provenance } from "./provenance.js";

export function maskId(id: string, provenance: Provenance): string {
  if (provenance.secrets.isEmpty) return id;
  return provenance.secrets.maskText(mapNames(id, (kind, name) => provenance.shownName(kind, name)));
}

export function maskNames(kind: string, list: string, provenance: Provenance): string {
  return list.replace(/[^,\s][^,]*/g, (name) => provenance.shownName(kind, name));
}

/** `isNew` is for an object that may have its settings from another one. */
export function maskObject(identity: Identity, object: JsonObject, provenance: Provenance, isNew = false): JsonObject {
  const { secrets, rules } = provenance;
  if (secrets.isEmpty) return secrets.mask(object);
  const value = (place: Place, text: string, isSetting: boolean): string => {
    const { owner, key, otherOwner } = place;
    if (!text) return text;
    if (isSecretKey(key)) return MASK;
    const places = otherOwner ? [place, { owner: otherOwner, key }] : [place];
    const shown = places.map((own) => provenance.shownAt(own, text)).find((own) => own !== undefined);
    if (shown !== undefined) return secrets.maskText(shown);
    if (key === "data" && !isSetting && text.startsWith("snapshot "))
      return text.replace(/(?<= ).*/s, (name) => provenance.shownName("snapshot", name));
    if (key === "from" && identity.kind.startsWith("image")) {
      const [alias = "", server = ""] = text.split(" from ");
      return `${provenance.shownName("image", alias)} from ${provenance.shownName("server", server)}`;
    }
    if (key === "used_by") return maskId(text, provenance);
    if (key === "source" && owner.startsWith("disk "))
      return secrets.maskText(text.replace(/[^/]+/g, (name) => provenance.shownName("volume", name)));
    const kind = isSetting && key === "name" ? undefined : kindNamedBy(key, identity.kind);
    if (kind) return maskNames(kind, text, provenance);
    if (places.some((own) => provenance.isPublic(own, text)))
      return isFreeText(key) ? secrets.maskUserText(text) : secrets.maskText(text);
    const inherited = isNew && (isSetting || isFreeText(key)) ? provenance.shownInherited(key, text) : undefined;
    if (inherited !== undefined) return isFreeText(key) ? secrets.maskUserText(inherited) : secrets.maskText(inherited);
    if (isFreeText(key)) return secrets.maskHostText(text);
    if (!isSetting) return secrets.maskText(text);
    // A setting may be a word of the server's own, such as `bridge`.
    return secrets.maskText(secrets.replace(text, "hostText", (secret) => (isOwnWord(secret) ? secret : MASK)));
  };
  const rule = (acl: string, own: Record<string, string>) => {
    const shown = rules.mask(acl, own);
    for (const side of ["source", "destination"])
      if (shown[side]) shown[side] = maskNames("acl", shown[side], provenance);
    return shown;
  };
  const key = (kind: string, name: string) => {
    if (kind === "field") return name;
    // Unless a task names it, a disk has the name of its volume.
    const device = kind === "device" && isObject(object.devices) ? object.devices[name] : undefined;
    const isVolumes = isObject(device) && device.source === name;
    return provenance.shownName(kind, isVolumes ? provenance.shownName("volume", name) : name);
  };
  return mapObject(identity, object, { value, rule, key });
}
