/** The kinds of object that a server holds, and the types that follow from them. */
import type { JsonObject } from "../support/json.js";
import { getOrCreate } from "../support/maps.js";
import { acl, type Acl, type AclRule } from "./acl.js";
import { addressSet } from "./address_set.js";
import { bucket, type Bucket } from "./bucket.js";
import { bucketKey, type BucketKey } from "./bucket_key.js";
import { certificate } from "./certificate.js";
import { clusterGroup } from "./cluster_group.js";
import { asObject, type Config, type Raw } from "./decode.js";
import type { Devices } from "./devices.js";
import type { Field, FieldsWith, ObjectWith } from "./fields.js";
import { image } from "./image.js";
import { imageAlias } from "./image_alias.js";
import { instance, type Instance } from "./instance.js";
import { instanceBackup } from "./instance_backup.js";
import { instanceSnapshot } from "./instance_snapshot.js";
import type { AnyObject, KindDefinition } from "./kind.js";
import { member } from "./member.js";
import { network, type Network } from "./network.js";
import { networkForward } from "./network_forward.js";
import { networkLoadBalancer } from "./network_load_balancer.js";
import { networkZone } from "./network_zone.js";
import { networkZoneRecord } from "./network_zone_record.js";
import { peer } from "./peer.js";
import { pool, type Pool } from "./pool.js";
import { profile, type Profile } from "./profile.js";
import { project, type Project } from "./project.js";
import { server, type ServerInfo } from "./server.js";
import { snapshot, type Snapshot } from "./snapshot.js";
import { volume, type Volume } from "./volume.js";
import { volumeBackup } from "./volume_backup.js";

export type { Acl, AclRule, Bucket, BucketKey, Config, Devices, Instance, Network, Pool, Profile, Project };
export type { ServerInfo, Snapshot, Volume };

/** An export creates them in this order, so a kind stands after those that its objects need. */
const DEFINITIONS = [
  member,
  clusterGroup,
  project,
  certificate,
  pool,
  volume,
  server,
  snapshot,
  volumeBackup,
  bucket,
  bucketKey,
  networkZone,
  networkZoneRecord,
  network,
  peer,
  networkForward,
  networkLoadBalancer,
  addressSet,
  acl,
  profile,
  image,
  imageAlias,
  instance,
  instanceSnapshot,
  instanceBackup,
];

type Definition = (typeof DEFINITIONS)[number];

export type Kind = Definition["name"];
export type FieldsOf<K extends Kind> = Extract<Definition, { name: K }>["fields"];
export type Objects = { [K in Kind]: ObjectWith<FieldsOf<K>> };

/** What names one list of each kind. Every object carries these fields, so it names its own list. */
export type Places = { [K in Kind]: Record<FieldsWith<FieldsOf<K>, "place">, string> };

/** What names one object. */
export type Key<K extends Kind> = Places[K] & { name: string; location?: string };

/** An object together with its kind. */
export type Entry = { [K in Kind]: { kind: K; object: Objects[K] } }[Kind];

/** It is a compile error here if a kind's `references` name a kind that does not exist. */
type NamedBy<Each> = Each extends { references: infer References } ? keyof References : never;
export type NamedKinds<Named extends Kind = NamedBy<Definition>> = Named;

export const KINDS: readonly Kind[] = DEFINITIONS.map(({ name }) => name);

const BY_NAME = Object.fromEntries(DEFINITIONS.map((definition) => [definition.name, definition as KindDefinition]));

/** For code that serves every kind. Its functions may be given only objects of that kind. */
export const definitionOf = (kind: Kind) => BY_NAME[kind] as KindDefinition<AnyObject>;

/** The kind whose objects hold those of this kind, if there is one besides the project. */
export function parentOf(kind: Kind) {
  const { parent } = definitionOf(kind);
  if (!parent) return undefined;
  const keyFrom = (place: object) => ({ ...place, name: (place as Config)[parent.field] ?? "" }) as Key<Kind>;
  const canHold = (object: Objects[Kind] | undefined) => object !== undefined && parent.canHold(object as never);
  return { kind: parent.kind.name as Kind, field: parent.field, keyFrom, canHold };
}

export function featureOf(kind: Kind, server: ServerInfo): string | null | undefined {
  const feature = definitionOf(kind).project?.feature;
  return typeof feature === "function" ? feature(server) : feature;
}

const fieldsByRoles = new Map<string, readonly string[]>();

export function fieldsWith(kind: Kind, ...roles: Field["role"][]): readonly string[] {
  return getOrCreate(fieldsByRoles, `${kind} ${roles.join()}`, () =>
    Object.entries(definitionOf(kind).fields).flatMap(([name, { role }]) => (roles.includes(role) ? name : [])),
  );
}

/** The fields that name what holds an object, outermost first: a snapshot's `pool` and `volume`. */
export const parentFieldsOf = (kind: Kind) =>
  fieldsWith(kind, "place").filter((field) => field !== "project" && field !== "location");

/** An object from the server's JSON for it. `place` is the list that it came from. */
export function decode<K extends Kind>(kind: K, raw: Raw, place: Places[K], isPlanned = false): Objects[K] {
  const reply = asObject(raw);
  const object: Record<string, unknown> = {};
  for (const [name, field] of Object.entries(definitionOf(kind).fields)) {
    if (isPlanned && field.role === "reportedLater") continue;
    const source = field.role === "place" ? (place as JsonObject) : reply;
    const value = field.decode(source[field.apiName ?? name] ?? source[name]);
    if (value !== undefined) object[name] = value;
  }
  return object as Objects[K];
}

/** An object that is yet to be created, with nothing in the fields that are not given. */
export const newObject = <K extends Kind>(kind: K, given: JsonObject) => decode(kind, given, given as Places[K], true);

/** The request body that creates an object. */
export function creationBody(kind: Kind, object: JsonObject): JsonObject {
  const { fields } = definitionOf(kind);
  const sent = fieldsWith(kind, "name", "editable", "fixed");
  return Object.fromEntries(sent.map((name) => [fields[name]?.apiName ?? name, object[name]]));
}
