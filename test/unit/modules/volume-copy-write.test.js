/** The faults in mid-move that a real server cannot be made to have on cue. */
import { expect, test } from "vitest";
import { idOf } from "../../../src/kinds/paths.js";
import { withMark } from "../../../src/resources/storage/copy-marks.js";
import { writeTransfer } from "../../../src/modules/volume_copy/transfer.js";

const config = { size: "2MiB", "user.note": "x" };
const source = {
  project: "default",
  pool: "p",
  location: "",
  name: "old",
  description: "",
  content_type: "block",
  config,
};
const target = withMark({ ...source, name: "new" }, source, "moved");

/** One pool with the source and its snapshot. `spoil` may edit its volumes, by name, as the copy ends. */
function server(spoil) {
  const volumes = { old: structuredClone(source), "old/s0": {} };
  const nameIn = (path) => path.replace(idOf("volume", { ...source, name: "" }), "");
  const find = async (path) => volumes[nameIn(path)] && { metadata: { ...volumes[nameIn(path)], name: nameIn(path) } };
  const withSnapshots = (name) => Object.keys(volumes).filter((other) => other.split("/")[0] === name);
  const api = {
    find,
    async get(path) {
      if (path.startsWith("profiles")) return { metadata: [] };
      const listed = withSnapshots(nameIn(path).replace("/snapshots?recursion=1", ""));
      return (await find(path)) ?? { metadata: listed.filter((name) => name.includes("/")).map((name) => ({ name })) };
    },
    async write(method, path, body) {
      const name = nameIn(path);
      if (method === "PUT") return void (volumes[name] = JSON.parse(JSON.stringify(body)));
      if (body?.source) return spoil(Object.assign(volumes, { new: body, "new/s0": {} }));
      for (const other of withSnapshots(name)) {
        if (method === "POST") volumes[other.replace(name, body.name)] = volumes[other];
        delete volumes[other];
      }
    },
  };
  const move = () =>
    writeTransfer({ source, target, isMove: true, volumeOnly: false }, { api, server: { extensions: [] } });
  return { move, volumes };
}

test("a sound copy takes its source's place", async () => {
  const { move, volumes } = server(() => {});
  await move();
  expect(Object.keys(volumes)).toEqual(["new", "new/s0"]);
  expect(volumes.new.config).toEqual(target.config);
});

test.each([
  ["is not there", (volumes) => delete volumes.new],
  ["is a filesystem volume", (volumes) => (volumes.new.content_type = "filesystem")],
  ["is smaller", (volumes) => (volumes.new.config.size = "1MiB")],
  ["lacks the key user.note", (volumes) => delete volumes.new.config["user.note"]],
  ["lacks the snapshot s0", (volumes) => delete volumes["new/s0"]],
  ["lacks the snapshot s1", (volumes) => (volumes["old/s1"] = {})],
  ["the use of", (volumes) => (volumes.old.used_by = ["/1.0/instances/vm"])],
  ["the config of", (volumes) => (volumes.old.config["user.late"] = "1")],
  ["the content of", (volumes) => (volumes.old.config["user.lxplay.copy.attempt"] = "another run's")],
])("the source is kept after the error %j", async (message, spoil) => {
  const { move, volumes } = server(spoil);
  await expect(move()).rejects.toThrow(message);
  expect(Object.keys(volumes)).toEqual(expect.arrayContaining(["old", "old/s0"]));
  expect(volumes.new?.config["user.lxplay.copy"] ?? "").not.toContain("moved");
});
