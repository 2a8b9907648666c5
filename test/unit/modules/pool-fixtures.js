/** Hosts and shorthands for the tests of pool, volume, network and project. */
import { expect } from "vitest";
import { describeProblem, TaskError } from "../../../src/support/errors.js";
import { formatPath } from "../../../src/support/json.js";
import { findingsOf } from "../../support/planner.js";
import { EXTENSIONS } from "../../support/stand-in-rules.js";

export const OLD_LXD = { flavour: "lxd", version: "5.0.2", extensions: ["network_acl"] };
export const LXD_6_5 = {
  flavour: "lxd",
  version: "6.5",
  extensions: EXTENSIONS.filter((name) => !/nvme|drop_source|recover|promote/.test(name)),
};
export const NEW_LXD = { flavour: "lxd", version: "6.9", extensions: EXTENSIONS };
export const INCUS = { flavour: "incus", version: "6.0.4" };

export const POWERFLEX = { "powerflex.gateway": "https://flex.example", "powerflex.pool": "0123456789abcdef" };
export const ALLETRA = {
  "alletra.wsapi": "https://array.example",
  "alletra.user.name": "lxd",
  "alletra.user.password": "hunter2",
};

/** A cluster whose first member is the one that lxplay talks to. */
export function cluster(statuses = { m1: "Online", m2: "Online" }, server = INCUS) {
  const members = Object.entries(statuses).map(([name, status]) => ({ name, status }));
  return { server: { ...server, clustered: true, name: members[0].name }, members };
}

export const instance = (name, status, devices, more) => ({ name, type: "container", status, devices, ...more });
export const disk = (pool, source) => ({ type: "disk", pool, source, path: "/data" });

/** `PATH: MESSAGE. FIX` of the refusal that `work` must end in. */
export function refusalOf(work) {
  try {
    work();
  } catch (error) {
    if (!(error instanceof TaskError)) throw error;
    return `${formatPath(error.at ?? [])}: ${describeProblem(error)}`;
  }
  return expect.fail("it was not refused");
}

/** `SEVERITY PATH: MESSAGE. FIX` of each finding. */
export function complaintsOf(module, args) {
  return findingsOf(module, args).map(
    (found) => `${found.severity} ${formatPath(found.at)}: ${describeProblem(found)}`,
  );
}

/** Checks a task twice: the first time makes one change, which it gives with the warnings, and the second none. */
export function converge({ check }, module, args) {
  const { changes, warnings } = check(module, args);
  expect(changes).toHaveLength(1);
  expect(check(module, args).changes).toEqual([]);
  return { ...changes[0], warnings };
}
