import Ajv from "ajv";
import fc from "fast-check";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import {
  graphInventory,
  hostVariablesJson,
  inventorySchema,
  listInventory,
  loadInventory,
} from "../../../src/inventory/index.js";
import { IniReader } from "../../../src/inventory/ini.js";
import { Model } from "../../../src/inventory/model.js";
import { InputError } from "../../../src/support/errors.js";
import { Secrets } from "../../../src/support/secrets.js";
import { Literal } from "../../../src/template/index.js";
import { plain, refusals, vaultWith } from "../source/helpers.js";
import { INVENTORY, PASSWORD, VARIABLES } from "../source/vaults.js";
import { folderWith, inventoryOf, loadFrom, script } from "./helpers.js";

describe("INI", () => {
  test.each([
    ["5", 5, 5],
    ['"5"', 5, "5"],
    ["1.10", new Literal(1.1, "1.10", true), new Literal(1.1, "1.10", true)],
    ["0750", "0750", "0750"],
    ["False", new Literal(false, "False"), new Literal(false, "False")],
    ["false", "false", "false"],
    ["80,443", [80, 443], [80, 443]],
    ["a#b", "a", "a#b"],
    ['"[1, 2]"', [1, 2], "[1, 2]"],
  ])("x=%s on a host's line and in :vars", async (text, onLine, inSection) => {
    const inventory = await inventoryOf({ hosts: `h line=${text}\n[all:vars]\nsection=${text}` });
    expect(["line", "section"].map((name) => inventory.variables("h").get(name))).toStrictEqual([onLine, inSection]);
  });

  test.each([
    ["w[08:12:2]", ["w08", "w10", "w12"]],
    ["[a:b].x[:1]y", ["a.x0y", "a.x1y", "b.x0y", "b.x1y"]],
    ["[::1]:22", ["::1"]],
    ["__proto__", ["__proto__"]],
  ])("%s", async (entry, hosts) => expect((await inventoryOf({ hosts: entry })).hosts).toEqual(hosts));

  test("any text gives an inventory or a located problem", () => {
    const pieces = fc.constantFrom(
      ..."[]:=#;'\"\\ \n,({",
      "a",
      "b",
      "1",
      "\n[a]\n",
      "\n[a:children]\n",
      "\n[b:vars]\n",
      "[1:3]",
      " k=",
      "ansible_group_priority=",
    );
    const property = fc.property(fc.array(pieces, { maxLength: 14 }), (parts) => {
      try {
        const model = new Model();
        new IniReader(model).read(parts.join(""), "hosts");
        model.finish();
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
        for (const { location } of error.problems) expect(location.line).toBeGreaterThan(0);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 3000 });
  });
});

describe("refusals", () => {
  const nested = Array.from({ length: 5000 }, (_, i) => `[g${i}:children]\ng${i + 1}\n`).join("");

  test.each(
    [
      ["hosts", "[web servers]\na b c", /^1:1 this is not a valid section header/],
      ["hosts", "[web:var]\na=1", /^1:1 .*Did you mean "vars"/],
      ["hosts", "[web]\n[wbe:vars]\na=1", /^2:1 the group "wbe" has a :vars section but is never defined/],
      ["hosts", "[a:children]\n  b", /^2:3 the group "b" is listed as a child/],
      ["hosts", "[a:children]\nb\n[b:children]\na", /^\d:1 a group contains itself: a > b > a/],
      ["hosts", `${nested}[g5000]`, /nested more than 100 levels/],
      ["hosts", "h a=b c", /^1:7 expected key=value/],
      ["hosts", "h a='b", /^1:5 this quote is never closed/],
      ["hosts", "[a]\n[a:vars]\nh", /^3:1 expected key=value/],
      ["hosts", "[all:vars]\nansible_group_priority=high", /^2:24 .*must be a number/],
      ["hosts", "h[01:100]", /^1:1 .*same length/],
      ["hosts", "h[5:1]", /^1:1 .*runs backwards/],
      ["hosts", "h[1-5]", /^1:1 the host range "\[1-5\]"/],
      ["hosts", "h[1:5:0]", /^1:1 .*step of 0/],
      ["hosts", "h[0:99999999999]", /^1:1 .*more than 50000 hosts/],
      ["hosts", "h[0:999][0:999][0:999]", /^1:1 .*more than 50000 hosts/],
      ["hosts", Buffer.from("h a=é", "latin1"), /^1:5 .*legacy code page/],
      ["hosts", "all:\n\thosts:", /^2:1 .*tab/],
      ["h.yml", "all:\n  hosts:\n    - a", /^3:5 hosts must be a mapping, not a list/],
      ["h.yml", "all:\n  hosts:\n    a\n    b", /^3:5 hosts holds several words/],
      ["h.yml", "all:\n  hosts:\n    10:", /^3:5 a host's name must be text/],
      ["h.yml", "all:\n  hosts:\n    a: 192.0.2.1", /^3:5 the variables of the host "a" must be a mapping/],
      ["h.yml", "- hosts: all", /^1:1 a YAML inventory must be a mapping/],
      ["h.yml", "plugin: community.general.lxd", /^1:9 inventory plugins are not supported.*community.general.lxd/],
      ["h.toml", "[web.hosts]", /TOML inventories are not supported/],
      ["h.sh", "#!/bin/sh\necho oops >&2; exit 3", /failed: exit status 3: oops/],
      ["h.sh", "#!/bin/sh\necho hello", /printed something other than a JSON object/],
      ["h.sh", "#!/no/such/shell", /script .* failed/],
      ["h.sh", script({ a: { hosts: "b" } }), /list of names for the hosts of a/],
      ["h.py", "\uFEFF#!/usr/bin/env python3", /is a script, but is not executable/],
    ].map((row) => [row[2], ...row]),
  )("%s", async (_title, file, content, pattern) => {
    expect(await refusals(() => inventoryOf({ [file]: content }))).toEqual([expect.stringMatching(pattern)]);
  });

  test("every bad line is told", async () => {
    const problems = await refusals(() => inventoryOf({ hosts: "a b\nok\nc[\n[d e]\n" }));
    expect(problems.map((problem) => problem.split(" ")[0])).toEqual(["1:3", "3:1", "4:1"]);
  });

  test("a missing source may be a host without its comma", async () => {
    expect(await refusals(() => loadFrom(folderWith({}), ["web1"]))).toEqual([
      expect.stringMatching(/no such file.*web1,$/),
    ]);
  });

  test("a mistake in group_vars shows on loading", async () => {
    expect(await refusals(() => inventoryOf({ hosts: "h", "group_vars/all.yml": "a: {{ b }}" }))).toEqual([
      expect.stringMatching(/^1:4 /),
    ]);
  });

  test("a graph that multiplies", async () => {
    const levels = Array.from(
      { length: 40 },
      (_, i) => `[a${i}:children]\na${i + 1}\nb${i + 1}\n[b${i}:children]\na${i + 1}\nb${i + 1}\n`,
    );
    const inventory = await inventoryOf({ hosts: `${levels.join("")}[a40]\n[b40]` });
    expect(await refusals(() => graphInventory(inventory))).toEqual([expect.stringMatching(/too large/)]);
  });
});

test.each([
  [{ "h.yml": "all:\n  hosts:\n    a:\n    a:" }, /h.yml:4:5: duplicate key "a"/],
  [{ hosts: "h", "host_vars/h": "a: 1\na: 2" }, /host_vars.h:2:1: duplicate key "a"/],
  [{ "h.yml": "all:\n  host:\n    a:" }, /host in the group all is skipped. Did you mean "hosts"/],
  [{ hosts: "[all:vars]\nsize=5GiB # checked" }, /hosts:2:6: what looks like a comment here is part of the value/],
  [{ hosts: "[web]\nweb" }, /web is both a host and a group/],
  [{ hosts: "[web]\nansible_user=root" }, /hosts:2:1: this looks like a variable/],
])("%j is read with a warning", async (files, pattern) => {
  expect((await inventoryOf(files)).warnings).toEqual([expect.stringMatching(pattern)]);
});

describe.each([
  ["hosts.ini", "[web]\nw1 city=Liège\n"],
  ["hosts.yml", "web:\n  hosts:\n    w1: { city: Liège }\n"],
  ["hosts", "# my hosts\nweb:\n  hosts:\n    w1: { city: Liège }\n"],
])("%s as people save it", (file, text) => {
  test.each([
    ["a byte-order mark and CRLF", `\uFEFF${text.replaceAll("\n", "\r\n")}`],
    ["UTF-16", Buffer.from(`\uFEFF${text}`, "utf16le")],
    ["spaces at line ends", text.replaceAll("\n", " \t\n")],
  ])("%s", async (_name, content) => {
    expect(listInventory(await inventoryOf({ [`my site/${file}`]: content }))).toEqual({
      _meta: { hostvars: { w1: { city: "Liège" } } },
      all: { children: ["ungrouped", "web"] },
      web: { hosts: ["w1"] },
    });
  });
});

describe("variables", () => {
  test("a host knows its groups and its source", async () => {
    const dir = folderWith({ hosts: "[z]\nh:2222\n[a:children]\nz", "group_vars/z": "b: '{{ c }}'" });
    const inventory = await loadFrom(dir, ["hosts"]);
    expect(inventory.groupNames("h")).toEqual(["a", "z"]);
    expect(Object.fromEntries(inventory.groups)).toEqual({ all: ["h"], ungrouped: [], z: ["h"], a: ["h"] });
    const origin = { inventory_file: join(dir, "hosts"), inventory_dir: dir };
    expect(plain(inventory.variables("h"))).toEqual({ ...origin, ansible_port: 2222, b: { template: "{{ c }}" } });
    expect(hostVariablesJson(inventory, "h")).toEqual({ ansible_port: 2222, b: "{{ c }}" });
  });

  test("the implicit localhost is local, in no group, and has the variables of all", async () => {
    const playbookDir = folderWith({
      "group_vars/all": "a: 1\nansible_connection: ssh",
      "host_vars/localhost": "b: 2",
    });
    const inventory = await loadInventory([], { vault: vaultWith(undefined), playbookDir });
    expect([inventory.match("all").hosts, inventory.match("localhost").hosts]).toEqual([[], ["localhost"]]);
    expect(plain(inventory.variables("localhost"))).toEqual({ a: 1, b: 2, ansible_connection: "local" });
  });

  test("a group's vault needs a password only for that group's hosts", async () => {
    const inventory = await inventoryOf({ hosts: "test1\n[prod]\nprod1", "group_vars/prod": VARIABLES });
    expect(hostVariablesJson(inventory, "test1")).toEqual({});
    expect(await refusals(() => inventory.variables("prod1"))).toEqual([
      expect.stringMatching(/--vault-password-file/),
    ]);
  });

  test("an encrypted inventory's values are masked", async () => {
    const secrets = new Secrets();
    const inventory = await inventoryOf({ hosts: INVENTORY }, vaultWith(PASSWORD, secrets));
    expect(plain(inventory.variables("db1").get("ansible_password"))).toBe("t0ps3cret");
    expect(secrets.maskText("db1 t0ps3cret")).toBe("db1 ********");
  });
});

describe("patterns", () => {
  const files = { hosts: "[web]\nw[1:3]\n[db]\nd1\nw3\n[empty]" };

  test.each([
    ["db:web", ["d1", "w3", "w1", "w2"], []],
    [["!w1", "web"], ["w2", "w3"], []],
    ["web:&db", ["w3"], []],
    ["web[1:]", ["w2", "w3"], []],
    ["~w[12]", ["w1", "w2"], []],
    ["empty,nope,d1,!x*", ["d1"], ["nope", "x*"]],
    ["", [], []],
  ])("%j", async (pattern, hosts, unmatched) =>
    expect((await inventoryOf(files)).match(pattern)).toEqual({ hosts, unmatched }),
  );

  test("@file holds patterns, and an empty one chooses nothing", async () => {
    const [inventory, dir] = [await inventoryOf(files), folderWith({ "a b": "web\r\n!w2\r\n", none: "\n" })];
    expect(["a b", "none"].map((file) => inventory.match(`@${join(dir, file)}`).hosts)).toEqual([["w1", "w3"], []]);
  });

  test.each([
    ["~(", /not a valid regular expression/],
    ["web[7]", /past the end of web/],
    ["all:! db", /nothing after it/],
  ])("%s is refused", async (pattern, message) => {
    const inventory = await inventoryOf(files);
    expect(await refusals(() => inventory.match(pattern))).toEqual([expect.stringMatching(message)]);
  });

  test("any text gives distinct known hosts or a refusal", async () => {
    const inventory = await inventoryOf(files);
    const pieces = fc.constantFrom(..."[]:,&!*?~()\\-^ 01", "web", "w", "all");
    const property = fc.property(fc.array(pieces, { maxLength: 8 }), (parts) => {
      let hosts = [];
      try {
        ({ hosts } = inventory.match(parts.join("")));
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
      }
      expect(hosts.toSorted()).toEqual(inventory.hosts.filter((host) => hosts.includes(host)).sort());
    });
    fc.assert(property, { seed: 1, numRuns: 3000 });
  });
});

test.each([
  [
    { all: { hosts: { a: null }, children: { b: { hosts: { c: { ansible_connection: "offline", mine: [1] } } } } } },
    true,
  ],
  [{ all: { vars: { ansible_connection: "{{ how }}", ansible_port: 22 } } }, true],
  [{ all: { host: {} } }, false],
  [{ all: { hosts: ["a"] } }, false],
  [{ web: { vars: { ansible_connection: "winrm" } } }, false],
])("the schema on %j: %s", (inventory, isValid) => {
  expect(new Ajv({ allowUnionTypes: true }).validate(inventorySchema, inventory)).toBe(isValid);
});
