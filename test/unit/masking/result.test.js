import { expect, test } from "vitest";
import { Secrets } from "../../../src/support/secrets.js";
import { HostRun } from "../../../src/tasks/host-run.js";
import { Provenance } from "../../../src/masking/provenance.js";
import { maskResult } from "../../../src/operations/result.js";

const MASK = "********";
const idOf = (name) => `storage-pools/p/volumes/custom/${name}`;

/** A failed deletion of the volume `zebra`, whose name came from a vault, as it is shown. */
function shownTask({ isPrivate }) {
  const provenance = new Provenance(new Secrets(), new Set());
  provenance.secrets.addDecrypted("zebra", "name");
  const secrets = [{ at: ["name"], text: "zebra", shown: MASK, pieces: [] }];
  provenance.declare({ module: "volume", args: { pool: "p", name: "zebra" }, secrets, own: provenance.outside });
  const subject = { action: "delete", kind: "volume", id: idOf("zebra") };
  const destroys = [
    { kind: "snapshot", id: `${idOf("zebra")}/snapshots/s` },
    { kind: "folder", id: "/srv/p/default_zebra" },
  ];
  const task = {
    ...{ name: "volume", module: "volume", status: "failed", warnings: [], result: {} },
    changes: [{ ...subject, before: { name: "zebra" }, after: null, destroys }],
    unfinished: [{ ...subject, left: ["zebra is still there"] }],
  };
  const host = new HostRun("h");
  host.origins.set(task, { task: {}, isPrivate });
  const pass = { run: { setup: { provenance } }, serverRuns: new Map(), host: () => host };
  return maskResult({ hosts: { h: { tasks: [task], traffic: [] } } }, pass).hosts.h.tasks[0];
}

test("a secret name is masked in what is destroyed and in what is left unfinished", () => {
  const { changes, unfinished } = shownTask({ isPrivate: false });
  expect(changes[0].destroys.map(({ id }) => id)).toEqual([`${idOf(MASK)}/snapshots/s`, `/srv/p/default_${MASK}`]);
  expect(unfinished).toEqual([{ action: "delete", kind: "volume", id: idOf(MASK), left: [`${MASK} is still there`] }]);
});

test("no_log drops what is destroyed, and keeps that something is unfinished", () => {
  const { changes, unfinished } = shownTask({ isPrivate: true });
  expect(changes[0]).not.toHaveProperty("destroys");
  expect(unfinished).toEqual([{ action: "delete", kind: "volume", id: MASK, left: ["hidden by no_log"] }]);
});
