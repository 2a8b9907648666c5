import { asConfig, asObject, asText, asTexts, type Raw } from "./decode.js";
import { editable, fixed, name, place, reported, reportedLater } from "./fields.js";
import { defineKind, type ObjectOf } from "./kind.js";

const asFlag = (raw: Raw) => raw === true;

function asUpdateSource(raw: Raw) {
  const { server, protocol, alias, certificate } = asObject(raw);
  if (!server) return null;
  return { server: asText(server), protocol: asText(protocol), alias: asText(alias), certificate: asText(certificate) };
}

/** An image's name is its fingerprint. */
export const image = defineKind({
  name: "image",
  noun: "image",
  path: "images",
  extension: null,
  project: { feature: "features.images", onDelete: "refused" },
  parent: null,
  perMember: false,
  fields: {
    name: { ...name, apiName: "fingerprint" },
    project: place,
    type: fixed(asText),
    public: editable(asFlag),
    auto_update: editable(asFlag),
    // The server fetched it for an instance, and deletes it once it has gone unused for some days.
    cached: reported(asFlag),
    // Where it was fetched from, if that was by an alias.
    update_source: reported(asUpdateSource),
    profiles: reported(asTexts),
    architecture: reportedLater(asText),
    properties: reportedLater(asConfig),
  },
  // One that was published from an instance may be the only copy.
  holdsData: true,
  users: null,
  references: {},
});

export type Image = ObjectOf<typeof image>;
