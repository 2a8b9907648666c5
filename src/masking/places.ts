/** Where a value stands in an object, told alike from a task's arguments and from the object itself. */
import { definitionOf, KINDS } from "../kinds/index.js";
import { isObject, type Json, type JsonObject, type Path } from "../support/json.js";

export interface Place {
  /** The object, or its device: `volume fast/db`. */
  owner: string;
  /** A config key, an option or a field. */
  key: string;
  /** A disk has two owners, since a task may know it by its volume or by its name. */
  otherOwner?: string;
}

/** Which object a change, or an entry of a list, is about. */
export interface Identity {
  kind: string;
  id: string;
}

const KIND_OF_MODULE: Record<string, string> = {
  iso: "volume",
  volume_copy: "volume",
  acl_rule: "acl",
  network_peer: "peer",
};

/** The kind of object that an argument, a field or a config key names. */
const NAMED_KINDS = new Map(
  Object.entries({
    ...Object.fromEntries([...KINDS, "device"].map((kind) => [kind, kind])),
    ...{ acls: "acl", "security.acls": "acl", profiles: "profile", nic: "device", parent: "network" },
    ...{ alias: "image", zone: "network_zone", target_network: "network", target_project: "project" },
    ...{ target: "member", location: "member", locations: "member", restore: "snapshot" },
  }),
);

/** One module declares both kinds of each pair, by the same arguments. */
const DECLARED_AS: Record<string, string> = { instance_snapshot: "snapshot", image_alias: "image" };
const declaredAs = (kind: string) => DECLARED_AS[kind] ?? kind;

/** The kind of the name that follows each part of an API path. */
const KIND_OF_LIST = new Map(KINDS.map((kind) => [definitionOf(kind).path.replace(/.*\//, ""), declaredAs(kind)]));

export const placeKey = ({ owner, key }: Place) => `${owner}\n${key}`;

export function forEachText(value: Json | undefined, visit: (at: Path, text: string) => void, at: Path = []): void {
  if (Array.isArray(value)) value.forEach((item, index) => forEachText(item, visit, [...at, index]));
  else if (isObject(value)) for (const [key, part] of Object.entries(value)) forEachText(part, visit, [...at, key]);
  else if (typeof value === "string" || typeof value === "number") visit(at, String(value));
}

export const kindOfModule = (module: string) => KIND_OF_MODULE[module] ?? module;

export function kindNamedBy(key: string, ownKind: string): string | undefined {
  return ["name", "renamed_from", "listen_address"].includes(key) ? declaredAs(ownKind) : NAMED_KINDS.get(key);
}

const decoded = (text: string) =>
  text.includes("%") ? (new URLSearchParams(`n=${text.replaceAll("+", "%2B")}`).get("n") ?? text) : text;

export const isApiPath = (id: string) =>
  KINDS.map(definitionOf).some(({ parent, path }) => !parent && id.startsWith(`${path}/`));

/** An API path with each name in it replaced. */
export function mapNames(id: string, replace: (kind: string, name: string) => string): string {
  const [path = "", query] = id.split("?");
  const respelt = (kind: string, part: string) => {
    const shown = replace(kind, decoded(part));
    return shown === decoded(part) ? part : encodeURIComponent(shown);
  };
  let kind: string | undefined;
  const parts = path.split("/").map((part, index) => {
    if (index === 1 && path.startsWith("images/aliases/")) return part;
    const shown = kind ? respelt(kind, part) : part;
    kind = kind ? undefined : KIND_OF_LIST.get(part);
    return shown;
  });
  const parameters = query?.replace(/(project|target)=([^&]*)/g, (_, key: string, value: string) => {
    return `${key}=${respelt(NAMED_KINDS.get(key) ?? key, value)}`;
  });
  return parts.join("/") + (parameters === undefined ? "" : `?${parameters}`);
}

/** The snapshots of a volume are one owner, since a task need not name the one that it takes. */
export function ownerOf({ kind, id }: Identity): string {
  const names: string[] = [];
  mapNames(id.split("?")[0] ?? "", (_, name) => (names.push(name), name));
  return `${declaredAs(kind)} ${(declaredAs(kind) === "snapshot" ? names.slice(0, -1) : names).join("/")}`;
}

const textsOf = (...parts: (Json | undefined)[]) => parts.filter((part) => typeof part === "string").join("/");

/** The places that an argument declares: a renamed object has one under each of its names. */
export function placesOf(module: string, args: JsonObject, at: Path): Place[] {
  const { pool, name, volume, instance, profile } = args;
  const key = String(at.findLast((step) => typeof step === "string"));
  if (module === "attachment") return [{ owner: `disk ${textsOf(instance, profile, pool, volume)}`, key }];
  if (module === "snapshot") return [{ owner: `snapshot ${textsOf(pool, volume, instance)}`, key }];
  if (module === "image") return [{ owner: `image ${textsOf(args.alias)}`, key }];
  if (module === "acl_assignment") {
    const owner = args.network ? `network ${textsOf(args.network)}` : `device ${textsOf(instance, profile, args.nic)}`;
    return [{ owner, key: `security.acls.default.${key.replace(/_logged$/, ".logged").replace(/ss$/, "ss.action")}` }];
  }
  if (/^network_(forward|load_balancer|peer|zone_record)$/.test(module))
    return [{ owner: `${kindOfModule(module)} ${textsOf(args.network, args.zone, name, args.listen_address)}`, key }];
  const bucketKey = at[0] === "keys" && Array.isArray(args.keys) ? args.keys[Number(at[1])] : undefined;
  if (isObject(bucketKey)) return [{ owner: `bucket_key ${textsOf(pool, name, bucketKey.name)}`, key }];
  const names = args.renamed_from ? [name, args.renamed_from] : [name];
  if (at[0] === "devices") return names.map((own) => ({ owner: `device ${textsOf(own, String(at[1]))}`, key }));
  return names.map((own) => ({ owner: `${kindOfModule(module)} ${textsOf(pool, own)}`, key }));
}

export interface Visitor {
  /** `isSetting` tells a config key or a device's option from a field. */
  value(place: Place, text: string, isSetting: boolean): string;
  /** The name of a device, a member or a config key. */
  key?(kind: string, name: string): string;
  rule?(acl: string, rule: Record<string, string>): JsonObject;
}

/** A copy of an object, or of what a change shows of one, with each of its texts replaced. */
export function mapObject(identity: Identity, object: JsonObject, visitor: Visitor): JsonObject {
  const owner = ownerOf(identity);
  const name = owner.slice(owner.indexOf(" ") + 1);
  const mapEntries = (value: Json | undefined, kind: string, map: (key: string, part: Json | undefined) => unknown) =>
    isObject(value)
      ? (Object.fromEntries(
          Object.entries(value).map(([key, part]) => [visitor.key?.(kind, key) ?? key, map(key, part)]),
        ) as JsonObject)
      : value;
  const leaf = (place: Place, value: Json | undefined, isSetting: boolean): Json | undefined => {
    if (typeof value === "string") return visitor.value(place, value, isSetting);
    if (Array.isArray(value)) return value.map((item) => leaf(place, item, isSetting) as Json);
    return mapEntries(value, "field", (key, part) => leaf({ ...place, key }, part, isSetting));
  };
  const settings = (of: string, config: Json | undefined, otherOwner?: string) =>
    mapEntries(config, "setting", (key, value) => leaf({ owner: of, key, otherOwner }, value, true));
  const device = (own: string, options: Json | undefined) => {
    const { type, pool, source } = isObject(options) ? options : ({} as JsonObject);
    const volume = textsOf(source).replace(/^custom\//, "");
    const byName = `device ${name}/${own}`;
    return type === "disk"
      ? settings(`disk ${textsOf(name, pool, volume)}`, options, byName)
      : settings(byName, options);
  };
  return mapEntries(object, "field", (field, value) => {
    if (field === "config") return settings(owner, value);
    if (field === "member_config") return mapEntries(value, "member", (_, config) => settings(owner, config));
    if (field === "devices") return mapEntries(value, "device", device);
    if ((field === "ingress" || field === "egress") && Array.isArray(value))
      return value.map((rule) => visitor.rule?.(name, rule as Record<string, string>) ?? rule);
    return leaf({ owner, key: field }, value, false);
  }) as JsonObject;
}
