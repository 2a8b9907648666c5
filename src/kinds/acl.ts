import { type Direction, type Selector, selectorsOf } from "../traffic/index.js";
import { asConfig, asList } from "./decode.js";
import { editable, named, place, usedBy } from "./fields.js";
import { defineKind, type ObjectOf } from "./kind.js";

/** The key of a network or a NIC that lists its ACLs. */
export const ACLS_KEY = "security.acls";

export const DIRECTIONS: Direction[] = ["ingress", "egress"];

/** A rule as the server keeps it: text only, with empty fields left out. */
export type AclRule = Record<string, string>;

const rules = editable((raw): AclRule[] => asList(raw).map(asConfig));

/** The server counts a disabled rule as a user too. */
const namedByRules = (wanted: Selector["kind"]) => (own: Record<Direction, AclRule[]>) =>
  DIRECTIONS.flatMap((direction) =>
    own[direction].flatMap((rule, index) =>
      selectorsOf(rule).flatMap(({ kind, name, field }) =>
        kind === wanted ? { name: name.replace(/^\$/, ""), at: [direction, index, field] } : [],
      ),
    ),
  );

export const acl = defineKind({
  name: "acl",
  noun: "ACL",
  path: "network-acls",
  extension: { name: "network_acl", servers: "LXD 5.0 or later, or Incus" },
  project: { feature: "features.networks", onDelete: "refused" },
  parent: null,
  perMember: false,
  fields: { ...named, used_by: usedBy, project: place, ingress: rules, egress: rules },
  holdsData: false,
  users: { areAllListed: () => true },
  references: { acl: namedByRules("acl"), address_set: namedByRules("set") },
});

export type Acl = ObjectOf<typeof acl>;
