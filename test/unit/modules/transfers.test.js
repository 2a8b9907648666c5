import { expect, test } from "vitest";
import { awaitTransfers } from "../../../src/resources/storage/transfers.js";

const TARGET = { project: "default", pool: "p", name: "target", location: "" };
const [COPY, CREATE] = ["Copying storage volume", "Creating storage volume"];
const urlOf = (name) => `/1.0/storage-pools/p/volumes/custom/${name}`;
const project = ["/1.0/projects/default"];

async function isAwaited(description, resources) {
  const awaited = [];
  const api = {
    get: async () => ({ metadata: { running: [{ id: "x", description, resources }] } }),
    wait: async (operation) => void awaited.push(operation),
  };
  await awaitTransfers(api, TARGET);
  return awaited.includes("/1.0/operations/x");
}

test.each([
  ["a copy without resources", COPY, null],
  ["an import of the target", CREATE, { storage_volumes: [urlOf("target?project=web")] }],
  ["LXD 6.7's copy, which names its source", COPY, { storage_volume: [urlOf("source")], project }],
  ["LXD 6.7's copy of a snapshot", `${COPY} snapshot`, { storage_volume: [urlOf("source/snapshots/s")], project }],
  ["LXD 6.7's import, which names its project", CREATE, { project }],
  ["LXD 6.9's copy", COPY, {}],
])("a rerun waits for %s", async (_title, description, resources) => {
  expect(await isAwaited(description, resources)).toBe(true);
});

test.each([
  ["an import of another volume", CREATE, { storage_volumes: [urlOf("other")] }],
  ["the taking of a snapshot", `${CREATE} snapshot`, {}],
  ["a command", "Executing command", {}],
])("a rerun does not wait for %s", async (_title, description, resources) => {
  expect(await isAwaited(description, resources)).toBe(false);
});
