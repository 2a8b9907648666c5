import { expect, test } from "vitest";
import { certificate } from "../../../src/modules/certificate.js";
import { newCertificate } from "../../support/certificates.js";
import { findingsOf, planner } from "../../support/planner.js";

const { pem, keyPem, fingerprint } = newCertificate("ci");
const weak = newCertificate("weak", { algorithm: ["rsa:1024"] });
const stored = (more) => ({ certificates: [{ name: "ci", fingerprint, certificate: pem, type: "client", ...more }] });
const plannerOf = (facts, now = new Date()) => planner(facts, { now });

test.each([
  ["holds a private key", keyPem],
  ["holds a private key", pem + keyPem],
  ["is damaged", pem.replace(/\n.{20}/, "\n")],
  ["is not a certificate in PEM form", "files/ci.crt"],
  ["holds 2 certificates", pem + weak.pem],
])("text that %s is refused, and is not quoted", (message, text) => {
  const findings = findingsOf(certificate, { name: "ci", certificate: text });
  expect(findings).toMatchObject([{ message: expect.stringContaining(message), at: ["certificate"] }]);
  expect(JSON.stringify(findings)).not.toContain(keyPem.split("\n")[1]);
});

test.each([
  ["has an RSA key of only 1024 bits", "certificate", {}, { certificate: weak.pem }],
  ['there is no certificate "ci"', "name", {}, {}],
  ['there is no project "web"', "projects", {}, { certificate: pem, restricted: true, projects: ["web"] }],
  ["limits only a restricted certificate", "projects", {}, { certificate: pem, projects: ["default"] }],
  ["is of type client, which cannot change", "type", stored(), { type: "metrics" }],
  ["of cluster member ci", "certificate", stored({ type: "server" }), { certificate: pem, state: "absent" }],
  ["have no description", "description", { ...stored(), server: { extensions: [] } }, { description: "x" }],
])("the plan refuses: %s", (message, field, facts, args) => {
  expect(() => plannerOf(facts).check(certificate, { name: "ci", ...args })).toThrow(
    expect.objectContaining({ message: expect.stringContaining(message), at: [field] }),
  );
});

test("one that has expired is not added, and stays if it is there", () => {
  const later = new Date("2200-01-01");
  const args = { name: "ci", certificate: pem };
  expect(() => plannerOf({}, later).check(certificate, args)).toThrow("expired on");
  expect(plannerOf(stored(), later).check(certificate, args).changes).toEqual([]);
});

test("the same certificate is known however its lines are broken", () => {
  const { check } = plannerOf(stored());
  for (const gap of ["\r\n", " "])
    expect(check(certificate, { name: "ci", certificate: pem.replaceAll("\n", gap) }).changes).toEqual([]);
});
