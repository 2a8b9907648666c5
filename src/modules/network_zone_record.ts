import { describeServer, isAtLeast } from "../drivers/index.js";
import { allowUnknownKeys } from "../resources/config/validate.js";
import { common } from "../resources/declared.js";
import { defineResource } from "../resources/define.js";
import { everyObject } from "../state/lists.js";
import { missing } from "../state/queries.js";
import { TaskError } from "../support/errors.js";
import { canonical, type Json } from "../support/json.js";
import { configMap, integer, list, object, text } from "../support/schema.js";
import { validateEntries } from "./network/dns-entries.js";

const RECORD_NAME = /^(@|\*\.\S+|(?!.{65})(?!-)[\w-]+(\.[\w-]+)*(?<=[a-z\d]))$/i;

const entry = object(
  "One answer for the name.",
  {
    type: text("`A`, `AAAA`, `CNAME`, `MX`, `SRV`, `TXT` or another."),
    value: text("As in a zone file, so a full name ends in a dot and a text stands in double quotes."),
    ttl: integer("How many seconds it may be cached.", { minimum: 0, default: 300 }),
  },
  ["type", "value"],
);

const schema = object(
  "A record of a network zone.",
  {
    zone: text("The zone that holds it."),
    name: text("Its name within the zone, such as `www`."),
    entries: list("All its entries. Left alone if omitted.", entry),
    ...common,
    config: configMap("`user.*` keys. Keys that are not named are left alone; `null` unsets one."),
    allow_unknown_keys: allowUnknownKeys,
  },
  ["zone", "name"],
);

const contentOf = (entries: Json[]) => entries.map(canonical).sort().join();

export const networkZoneRecord = defineResource({
  kind: "network_zone_record",
  summary: "A DNS name of your own in a network zone, with its entries.",
  details: [
    "`entries` holds exactly those entries, and their order is not a change. The values of the types A, AAAA, CAA, " +
      "CNAME, DNAME, MX, NS, PTR and SRV are checked; the server judges the others.",
  ],
  example: `- network_zone_record:
    zone: lxd.example.org
    name: www
    entries:
      - { type: A, value: 192.0.2.10, ttl: 3600 }
      - { type: TXT, value: '"v=spf1 -all"' }
`,
  schema,
  keys: { what: "a DNS record", keys: {} },

  validate({ name, zone, entries = [] }, findings) {
    validateEntries(entries, findings);
    if (zone && name?.replace(/\.$/, "").endsWith(`.${zone}`))
      findings.warn(["name"], "the server appends the zone to this name again", "Give only the part before the zone.");
  },

  requirePossible({ args: { zone, name }, project, before, state }) {
    if (!state.get("network_zone", { project, name: zone })) {
      const owner = everyObject(state, "network_zone").find((other) => other.name === zone)?.project;
      if (!owner) throw missing("network zone", zone, state.list("network_zone", { project }), ["zone"]);
      throw new TaskError(`zone ${zone} belongs to project ${owner}`, { fix: "Name that project.", at: ["zone"] });
    }
    if (before || !isAtLeast(state.server, "incus", "7.0") || RECORD_NAME.test(name)) return;
    throw new TaskError(`"${name}" is no DNS name, and ${describeServer(state.server)} wants one`, {
      fix: 'Use "@", "*.NAME", or at most 64 letters, digits, dashes, underscores and dots that end in a letter or digit.',
      at: ["name"],
    });
  },

  stored(base, { args }) {
    const entries = args.entries?.map(({ type, value, ttl }) => ({ type, value, ...(ttl && { ttl }) }));
    return { entries: entries && contentOf(entries) === contentOf(base.entries) ? base.entries : entries };
  },
});
