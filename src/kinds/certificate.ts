import { asName, asText, asTexts } from "./decode.js";
import { description, editable, fixed, reported } from "./fields.js";
import { defineKind, type ObjectOf } from "./kind.js";

/** An entry of the trust store. The server knows it by its fingerprint, and its name is only a label. */
export const certificate = defineKind({
  name: "certificate",
  noun: "certificate",
  path: "certificates",
  idField: "fingerprint",
  extension: null,
  project: null,
  parent: null,
  perMember: false,
  fields: {
    name: editable(asText),
    description,
    fingerprint: reported(asName),
    certificate: fixed(asText),
    type: fixed(asText),
    restricted: editable((raw) => raw === true),
    projects: editable((raw) => asTexts(raw).sort()),
  },
  holdsData: false,
  users: null,
  // The server takes a project that is deleted off the list.
  references: {},
});

export type TrustedCertificate = ObjectOf<typeof certificate>;
