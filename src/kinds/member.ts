import { asText } from "./decode.js";
import { name, reported } from "./fields.js";
import { defineKind } from "./kind.js";

export const member = defineKind({
  name: "member",
  noun: "cluster member",
  path: "cluster/members",
  extension: null,
  project: null,
  parent: null,
  perMember: false,
  fields: { name: { ...name, apiName: "server_name" }, url: reported(asText), status: reported(asText) },
  holdsData: false,
  users: null,
  references: {},
});
