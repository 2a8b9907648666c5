/** The stand-in's trust store and cluster groups. All their writes are done at once. */
import { createHash, X509Certificate } from "node:crypto";
import { CREATED, Refusal, sync } from "./stand-in-replies.js";
import { checkName } from "./stand-in-rules.js";
import { childOf } from "./stand-in-store.js";

function accessIn(store, { name, restricted = false, projects }) {
  if (projects?.length && !restricted) throw new Refusal(400, "Only a restricted certificate has projects");
  for (const project of projects ?? []) store.get({ kind: "project", path: `projects/${project}` });
  return { name, restricted, projects: projects ?? [] };
}

/** A new one comes as bare base64, and is shown as PEM. */
function trust({ store }, list, { body }) {
  if (!/^[A-Za-z\d+/=\n]+$/.test(body.certificate)) throw new Refusal(400, "illegal base64 data");
  const x509 = new X509Certificate(Buffer.from(body.certificate, "base64"));
  const fingerprint = createHash("sha256").update(x509.raw).digest("hex");
  const ref = childOf(list, fingerprint);
  if (store.find(ref)) throw new Refusal(409, "Certificate already in trust store");
  const certificate = { ...accessIn(store, body), type: body.type, certificate: x509.toString(), fingerprint };
  return { work: () => store.add(ref, certificate), reply: CREATED };
}

function changeTrust({ store }, ref, { body }) {
  if (body.type !== store.get(ref).type) throw new Refusal(403, "The certificate type cannot be changed");
  return { work: () => Object.assign(store.get(ref), accessIn(store, body)), reply: sync({}) };
}

function groupIn(store, { description = "", members }) {
  for (const member of members ?? []) store.get({ kind: "member", path: `cluster/members/${member}` });
  return { description, members: members ?? [] };
}

function createGroup({ store }, list, { body }) {
  checkName("group", body.name);
  return {
    work: () => store.add(childOf(list, body.name), { name: body.name, ...groupIn(store, body) }),
    reply: CREATED,
  };
}

function changeGroup({ store }, ref, { body }) {
  const [group, next] = [store.get(ref), groupIn(store, body)];
  const others = store.all("group").flatMap(({ object }) => (object === group ? [] : object.members));
  const stranded = group.members.find((member) => ![...next.members, ...others].includes(member));
  if (stranded) throw new Refusal(500, `Member "${stranded}" would be in no group`);
  return { work: () => Object.assign(group, next), reply: sync({}) };
}

export const ACCESS_WRITES = {
  certificate: { create: trust, update: changeTrust },
  group: { create: createGroup, update: changeGroup },
};
