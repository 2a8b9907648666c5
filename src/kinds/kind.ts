/** What lxplay must know of a kind of object. Nothing has a default, so that nothing can be forgotten. */
import type { ServerRelease } from "../drivers/server.js";
import type { Path } from "../support/json.js";
import { type Config, itemsInList } from "./decode.js";
import type { Fields, FieldsWith, ObjectWith } from "./fields.js";

/** One object's mention of another. */
export interface Reference {
  name: string;
  /** Where the other is, as far as that does not follow from this object's project. */
  place?: Record<string, string>;
  /** Where this object holds the name. */
  at: Path;
  /** The server accepts the name even if there is no such object. */
  mayBeMissing?: boolean;
}

/** What the server does about an object when that which holds it is to be deleted. */
type OnDelete<T> = "deleted" | "refused" | ((object: T) => "deleted" | "refused");

/** The fields by which code that serves every kind finds an object. */
export type AnyObject = { name: string; project?: string; location?: string; used_by?: string[] };

interface InProject<T> {
  /** The project key without which a project uses the default project's objects of this kind. */
  feature: string | ((server: ServerRelease) => string) | null;
  onDelete: OnDelete<T>;
  /** A name can be taken in only one project, and is found from any. */
  namesAreGlobal?: true;
}

interface Parent<T, FieldName> {
  kind: KindDefinition;
  /** The field that holds the parent's name. */
  field: FieldName;
  /** Under any other parent the list is empty, and the server is not asked for it. */
  canHold(parent: never): boolean;
  onDelete: OnDelete<T>;
}

export interface KindDefinition<T = never, FieldName = string> {
  name: string;
  /** Its name in sentences. */
  noun: string;
  /** The API path of its list, below its parent or else below `/1.0/`. */
  path: string;
  /** The field that ends an object's path, if that is not `name`. Null for the server, whose path is its id. */
  idField?: string | null;
  /** The API extension that brought it, and the servers that have that. */
  extension: { name: string; servers: string } | null;
  project: InProject<T> | null;
  parent: Parent<T, FieldName> | null;
  /** Each member of a cluster has its own, so a name can repeat and requests need `target`. */
  perMember: boolean;
  /** They give its type, its decoding, the bodies of its requests, its facts and its export. */
  fields: Fields;
  /** It holds data or credentials, which no playbook can bring back. */
  holdsData: boolean;
  /** How far the server's `used_by` can be trusted. Null if no object names one of this kind. */
  users: {
    /** If it names every user, a list that it does not point to need not be read. */
    areAllListed(server: ServerRelease): boolean;
    /** The paths of users that are no obstacle to a deletion. */
    harmless?: string[];
  } | null;
  /** For each kind that its objects name, how to find the names. */
  references: Partial<Record<string, (object: T) => Reference[]>>;
}

/** Keeps the name, the fields and the named kinds as types. A kind with a `project` field must say how projects hold it. */
export function defineKind<const Name extends string, F extends Fields, Named extends string = never>(
  definition: Omit<KindDefinition<NoInfer<ObjectWith<F>>, NoInfer<FieldsWith<F, "place">>>, "fields" | "references"> & {
    name: Name;
    fields: F;
    project: NoInfer<"project" extends keyof F ? object : null>;
    references: Record<Named, (object: NoInfer<ObjectWith<F>>) => Reference[]>;
  },
) {
  return definition;
}

export type ObjectOf<Definition extends { fields: Fields }> = ObjectWith<Definition["fields"]>;

/** The references in a key that holds a name, or a comma list of names. `at` is the place of `config`. */
export function namedByKey(config: Config, key: string, at: Path, more?: Partial<Reference>): Reference[] {
  return itemsInList(config[key]).map((name) => ({ name, at: [...at, key], ...more }));
}
