import type { Path } from "../support/json.js";
import { ACLS_KEY } from "./acl.js";
import { asText, type Config } from "./decode.js";
import { clusterWide, fixed, memberConfig, named, place, reported, usedBy } from "./fields.js";
import { defineKind, namedByKey, type ObjectOf } from "./kind.js";

const ZONE_KEYS = ["dns.zone.forward", "dns.zone.reverse.ipv4", "dns.zone.reverse.ipv6"];

export const network = defineKind({
  name: "network",
  noun: "network",
  path: "networks",
  extension: null,
  project: { feature: "features.networks", onDelete: "refused" },
  parent: null,
  perMember: false,
  fields: {
    ...named,
    used_by: usedBy,
    ...clusterWide,
    project: place,
    type: fixed(asText),
    managed: reported((raw) => raw === true),
    member_config: memberConfig,
  },
  holdsData: false,
  users: { areAllListed: () => false },
  references: {
    acl: ({ config }) => namedByKey(config, ACLS_KEY, ["config"]),
    network_zone: ({ config }) => ZONE_KEYS.flatMap((key) => namedByKey(config, key, ["config"])),
    network: ({ type, config, member_config = {} }) => {
      const place = { project: "default" };
      const uplinks = namedByKey(config, "network", ["config"], { place }).filter(({ name }) => name !== "none");
      // An OVN network's parent is a network of its own project. Any other's may be any interface of the host.
      const where = type === "ovn" ? {} : { place, mayBeMissing: true };
      const parentIn = (keys: Config, at: Path) => namedByKey(keys, "parent", at, where);
      const ofMembers = Object.entries(member_config).flatMap(([member, own]) =>
        parentIn(own, ["member_config", member]),
      );
      return [...uplinks, ...parentIn(config, ["config"]), ...ofMembers];
    },
  },
});

export type Network = ObjectOf<typeof network>;

export const isOvn = ({ type }: Network) => type === "ovn";
