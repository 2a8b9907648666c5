/** A module for profiles that says nothing but its schema gets all else from its kind. */
import ts from "typescript";
import { describe, expect, test } from "vitest";
import { common } from "../../../src/resources/declared.js";
import { defineResource } from "../../../src/resources/define.js";
import { Declarer } from "../../../src/resources/export/draft.js";
import { anything, object, text } from "../../../src/support/schema.js";
import { shownChange } from "../../../src/tasks/changes/shown.js";
import { planner } from "../../support/planner.js";

const profile = defineResource({
  kind: "profile",
  summary: "A profile.",
  example: "",
  schema: object("A profile.", { name: text("Its name."), devices: anything("Its devices."), ...common }, ["name"]),
  keys: { what: "a profile", keys: {}, isOpen: true },
});

const eth0 = { type: "nic", network: "br0" };
const web = { name: "web", description: "Web", config: { "limits.cpu": "2" }, devices: { eth0 } };
const hostWith = (facts) => planner({ networks: [{ name: "br0", type: "bridge", managed: true }], ...facts });

test("a creation sends and shows every field, and a rerun is idle", async () => {
  const { check } = hostWith();
  const [change] = check(profile, web).changes;
  const requests = [];
  await profile.apply(change, { api: { write: async (...request) => requests.push(request) } });
  expect(requests).toEqual([["POST", "profiles", web]]);
  expect(shownChange(profile, change).after).toMatchObject(web);
  expect(check(profile, web).changes).toEqual([]);
});

test("maps are merged key by key, a device is replaced whole, and null unsets", () => {
  const { check } = hostWith({ profiles: [{ ...web, devices: { eth0, eth1: eth0, eth2: eth0 } }] });
  const [{ after }] = check(profile, { name: "web", devices: { eth0: { type: "none" }, eth1: null } }).changes;
  expect(after).toMatchObject({ description: "Web", config: web.config });
  expect(after.devices).toEqual({ eth0: { type: "none" }, eth2: eth0 });
});

test("renamed_from renames, unless both exist", () => {
  const args = { name: "www", renamed_from: "web" };
  const { changes } = hostWith({ profiles: [web] }).check(profile, args);
  expect(changes).toMatchObject([{ action: "rename", id: "profiles/www", after: { devices: web.devices } }]);
  expect(() => hostWith({ profiles: [web, { name: "www" }] }).check(profile, args)).toThrow("there is a profile www");
});

test("the export declares every field", () => {
  const { state } = hostWith({ profiles: [web] });
  const section = profile.export.sectionOf(state, new Declarer(state.server));
  expect(section).toEqual({ title: "Profiles", tasks: [{ profile: web }] });
});

describe("a kind that a parent holds, on each member", () => {
  const forward = defineResource({ kind: "network_forward", keys: { what: "a forward", keys: {} } });
  const port = { protocol: "tcp", listen_port: "80", target_address: "10.0.0.2" };
  const args = { network: "br0", name: "192.0.2.1", ports: [port] };

  test("is as declared although the server has filled in empty fields", () => {
    const { check } = hostWith({ network_forwards: [{ ...args, ports: [{ ...port, description: "", snat: false }] }] });
    expect(check(forward, args).changes).toEqual([]);
    expect(check(forward, { ...args, ports: [{ ...port, snat: true }] }).changes).toHaveLength(1);
    expect(check(forward, { ...args, ports: [] }).changes).toHaveLength(1);
  });

  test.each([undefined, "m2"])("with the target %s is created on that member, or on the one that answers", (target) => {
    const members = ["m1", "m2"].map((name) => ({ name, status: "Online" }));
    const { check } = hostWith({ server: { clustered: true, name: "m1" }, members });
    const [{ id }] = check(forward, { ...args, target }).changes;
    expect(id).toBe(`networks/br0/forwards/192.0.2.1?target=${target ?? "m1"}`);
  });

  test("is refused under a parent that cannot hold it", () => {
    const { check } = hostWith({ networks: [{ name: "lo" }] });
    expect(() => check(forward, { ...args, network: "lo" })).toThrow("network lo cannot hold forwards");
  });
});

describe("a kind that leaves something out does not compile", () => {
  const parts = {
    name: '"thing"',
    noun: '"thing"',
    path: '"things"',
    extension: "null",
    project: '{ feature: null, onDelete: "refused" }',
    parent: "null",
    perMember: "false",
    fields: "{ ...named, project: place }",
    holdsData: "false",
    users: "null",
    references: "{}",
  };
  const variants = {
    whole: parts,
    ...Object.fromEntries(Object.keys(parts).map((part) => [`without ${part}`, { ...parts, [part]: undefined }])),
    "in a project that does not hold it": { ...parts, project: "null" },
  };
  const folder = new URL("../../../src/kinds/", import.meta.url).pathname;
  const sourceOf = (given) => `import { named, place } from "./fields.js"; import { defineKind } from "./kind.js";
    defineKind({ ${Object.entries(given).flatMap(([part, value]) => (value ? `${part}: ${value}` : []))} });`;
  const files = new Map(Object.entries(variants).map(([name, given]) => [`${folder}${name}.ts`, sourceOf(given)]));
  const options = { strict: true, module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2023, types: [] };
  const host = ts.createCompilerHost(options);
  host.readFile = (file) => files.get(file) ?? ts.sys.readFile(file);
  const program = ts.createProgram([...files.keys()], options, host);

  test.each(Object.keys(variants))("%s", (name) => {
    const errors = program.getSemanticDiagnostics(program.getSourceFile(`${folder}${name}.ts`));
    expect(errors.length > 0).toBe(name !== "whole");
  });
});
