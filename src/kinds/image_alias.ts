import { asText } from "./decode.js";
import { description, editable, name, place } from "./fields.js";
import { image } from "./image.js";
import { defineKind, type ObjectOf } from "./kind.js";

/** A name for the image whose fingerprint is its `target`. */
export const imageAlias = defineKind({
  name: "image_alias",
  noun: "image alias",
  path: "images/aliases",
  extension: null,
  project: { ...image.project, onDelete: "refused" },
  parent: null,
  perMember: false,
  fields: { name, description, project: place, target: editable(asText) },
  holdsData: false,
  users: null,
  references: {},
});

export type ImageAlias = ObjectOf<typeof imageAlias>;
