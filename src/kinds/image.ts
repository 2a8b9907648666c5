import { asList, asObject, asText, asTexts } from "./decode.js";
import { editable, name, place, reported } from "./fields.js";
import { defineKind, type ObjectOf } from "./kind.js";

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
    type: reported(asText),
    aliases: reported((raw) => asList(raw).map((alias) => asText(asObject(alias).name))),
    profiles: editable(asTexts),
  },
  holdsData: false,
  users: null,
  references: {},
});

export type Image = ObjectOf<typeof image>;
