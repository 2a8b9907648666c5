import { createHash } from "node:crypto";
import { describe, expect, test } from "vitest";
import { iso } from "../../../src/modules/iso/index.js";
import { download } from "../../../src/resources/uploads/download.js";
import { hostFile } from "../../../src/modules/iso/host-file.js";
import { joinDescription, splitDescription } from "../../../src/resources/storage/iso-mark.js";
import { localFile } from "../../../src/resources/uploads/local-file.js";
import { findingsOf, planner } from "../../support/planner.js";

const [OLD, NEW] = ["a", "b"].map((digit) => digit.repeat(64));
const args = { pool: "p", name: "rescue", src: "rescue.iso" };
const stored = (description, size = "1000") => ({
  pool: "p",
  name: "rescue",
  content_type: "iso",
  description,
  config: { size },
});
const marked = (sha256, text = "") => stored(joinDescription(text, { sha256 }));
const user = { name: "vm", type: "virtual-machine", devices: { cd: { type: "disk", pool: "p", source: "rescue" } } };

/** A host, and a file of 1000 bytes that has the hash NEW. `looks` is what the checks asked about the file. */
function host(facts = {}, { isOffline = false, size = 1000 } = {}) {
  const looks = new Set();
  const image = { label: "rescue.iso", size, hashed: {} };
  function learn(probe) {
    if (probe === image.hashed) return (looks.add("hash"), NEW);
    if (probe === hostFile && isOffline) return undefined;
    if (![localFile, hostFile, download].includes(probe)) return isOffline ? undefined : { clustered: false };
    return (looks.add(probe === download ? "download" : "size"), image);
  }
  const { check, state } = planner({ pools: [{ name: "p", driver: "dir" }], ...facts }, { learn });
  return { check: (more) => check(iso, { ...args, ...more }), looks, state };
}

function cutOff(description = "") {
  const id = "storage-pools/p/volumes/custom/rescue";
  const key = `user.lxplay.import.${createHash("sha256").update(id).digest("hex").slice(0, 16)}`;
  return [{ name: "default", config: { [key]: `1 1000 ${id} ${description}` } }];
}

describe("the mark", () => {
  test.each(["", "Rescue", "two\nlines ", "[not ours] sha256=1"])("leaves the text %j as it is", (text) => {
    expect(splitDescription(joinDescription(text, { sha256: OLD }))).toEqual({ text, mark: { sha256: OLD } });
    expect(splitDescription(text)).toEqual({ text, mark: {} });
  });

  test("has a fixed form, and is found when text was added after it", () => {
    expect(splitDescription(`Rescue [lxplay/1 sha256=${OLD}] v2`)).toEqual({
      text: "Rescue v2",
      mark: { sha256: OLD },
    });
  });
});

describe("validate", () => {
  test.each([
    [{ src: undefined }, "there is no file to import"],
    [{ url: "https://h/x.iso", checksum: `sha256:${OLD}` }, "src and url exclude each other"],
    [{ src: "https://h/x.iso" }, "src is a path"],
    [
      { src: undefined, url: "ftp://u:hunter2@h/x.iso", checksum: `sha256:${OLD}` },
      "url is not an http or https address",
    ],
    [{ src: undefined, url: "https://h/x.iso" }, "every run downloads it"],
    [{ src: undefined, url: "https://h/x.iso", checksum: `sha256:${OLD}`, remote_src: true }, "remote_src is for src"],
    [{ checksum: OLD }, "checksum must be sha256:"],
    [{ checksum: "md5:d41d8cd98f00b204e9800998ecf8427e" }, "checksum must be sha256:"],
    [{ timeout: 5 }, "timeout is for url"],
    [{ name: "a\r\nX-Incus-type: backup" }, "control characters"],
    [{ name: "rescue " }, "starts or ends with a space"],
  ])("%j", (more, message) => {
    expect(findingsOf(iso, { ...args, ...more }).map((finding) => finding.message)).toEqual([
      expect.stringContaining(message),
    ]);
  });

  test("an absent one needs no file", () => {
    expect(findingsOf(iso, { pool: "p", name: "x", state: "absent" })).toEqual([]);
  });
});

describe("a new volume", () => {
  test("is planned by its size alone, and a later task finds it there", () => {
    const { check, looks, state } = host();
    const [change] = check({ description: "Rescue" }).changes;
    expect(iso.diff(change).after).toMatchObject({
      description: "Rescue",
      config: { size: "1000" },
      sha256: undefined,
    });
    expect(check()).toEqual({ changes: [], warnings: [] });
    expect([...looks]).toEqual(["size"]);
    expect(iso.result(args, state)).toEqual({ sha256: "(known after apply)" });
  });

  test("is held to its checksum", () => {
    expect(iso.diff(host().check({ checksum: `sha256:${NEW.toUpperCase()}` }).changes[0]).after.sha256).toBe(NEW);
    expect(() => host().check({ checksum: `sha256:${OLD}` })).toThrow(
      `does not match the checksum: it has sha256:${NEW}`,
    );
  });

  test("gets its hash on an offline host, which shows the same change as a live one", () => {
    const [offline, live] = [true, false].map((isOffline) => host({}, { isOffline }).check().changes[0]);
    expect(splitDescription(offline.after.description).mark.sha256).toBe(NEW);
    expect(iso.diff(offline)).toEqual(iso.diff(live));
  });

  test("from a file on an offline host is planned without a size", () => {
    const { check } = host({}, { isOffline: true });
    expect(check({ remote_src: true }).changes[0].after.config).toEqual({});
    expect(check({ remote_src: true })).toEqual({
      changes: [],
      warnings: [expect.stringContaining("was not compared")],
    });
  });

  test("counts as written only once it has a hash", () => {
    const delta = {
      path: ["description"],
      after: host().check({ description: "Rescue" }).changes[0].after.description,
    };
    expect(iso.accepts(delta, joinDescription("Rescue", { sha256: NEW }))).toBe(true);
    expect(iso.accepts(delta, "Rescue")).toBe(false);
    expect(iso.accepts({ ...delta, after: marked(NEW).description }, marked(OLD).description)).toBe(false);
  });

  test.each([
    [{ server: { flavour: "lxd", version: "5.0.2", extensions: [] } }, {}, "LXD 5.0.2 has no ISO volumes"],
    [{ pools: [{ name: "p", driver: "cephfs" }] }, {}, "holds only filesystem volumes"],
    [{ pools: [] }, {}, 'there is no pool "p"'],
    [{}, { size: 0 }, "rescue.iso is empty"],
    [{ volumes: [{ ...stored(""), content_type: "block" }] }, {}, "rescue is a block volume, not an ISO"],
  ])("is refused with %j %j", (facts, file, message) => {
    expect(() => host(facts, file).check({ replace: true })).toThrow(message);
  });
});

describe("an existing volume", () => {
  test("that has the checksum is not compared with anything", () => {
    const { check, looks } = host({ volumes: [marked(OLD)] });
    expect(check({ src: undefined, url: "https://h/x.iso", checksum: `sha256:${OLD}` }).changes).toEqual([]);
    expect(looks.size).toBe(0);
  });

  test.each([
    [marked(OLD), "its SHA-256 differs"],
    [stored("", "999"), "its size is 999, not 1000"],
    [stored("[lxplay/1 copy=copying]"), "it is a copy that was cut off"],
  ])("with other content is an error unless it is replaced: %j", (volume, difference) => {
    const { check, looks } = host({ volumes: [volume] });
    expect(() => check()).toThrow(difference);
    expect(check({ replace: true }).changes.map(({ action }) => action)).toEqual(["replace"]);
    expect(looks).toContain("hash");
  });

  test("keeps its description when it is replaced", () => {
    const [change] = host({ volumes: [marked(OLD, "Mine")] }).check({ replace: true }).changes;
    expect(iso.diff(change)).toMatchObject({ before: { sha256: OLD }, after: { description: "Mine", sha256: NEW } });
  });

  test("keeps its hash when its description changes", () => {
    const [change] = host({ volumes: [marked(NEW, "Mine")] }).check({ description: "" }).changes;
    expect(change).toMatchObject({ action: "update", after: { description: `[lxplay/1 sha256=${NEW}]` } });
  });

  test("is neither replaced nor deleted while it is attached", () => {
    const { check } = host({ volumes: [marked(OLD)], instances: [user] });
    expect(() => check({ replace: true })).toThrow("while it is attached to instance vm");
    expect(() => check({ state: "absent" })).toThrow("in use by instance vm");
  });

  test.each([
    ["dir", "1000"],
    ["powerflex", "8GiB"],
  ])("with no hash passes on %s by its size, with a warning", (driver, size) => {
    const { check } = host({ pools: [{ name: "p", driver }], volumes: [stored("Mine", size)] });
    expect(check({ replace: true })).toEqual({ changes: [], warnings: [expect.stringContaining("no recorded hash")] });
  });
});

describe("an import that was cut off", () => {
  test.each([
    ["before the volume was there", [], "create"],
    ["before its hash was recorded", [stored("")], "replace"],
  ])("%s is made again, with the description that it had", (_, volumes, action) => {
    const { check, state } = host({ volumes, projects: cutOff("Mine") });
    const { changes } = check();
    expect(changes.map((change) => [change.action, iso.diff(change).after.description])).toEqual([[action, "Mine"]]);
    expect(state.get("project", { name: "default" }).config).toEqual({});
  });

  test.each([
    ["after its hash was recorded", [marked(NEW)], {}],
    ["and is no longer wanted", [], { state: "absent" }],
  ])("%s only has its record cleared", (_, volumes, more) => {
    const { changes } = host({ volumes, projects: cutOff() }).check(more);
    expect(changes.map(({ kind, after }) => [kind, after.config])).toEqual([["project", {}]]);
  });

  test("does not claim a volume of another size", () => {
    expect(() => host({ volumes: [stored("", "5")], projects: cutOff() }).check()).toThrow("holds other content");
  });
});
