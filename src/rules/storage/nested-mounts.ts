/** The server makes a disk's mount point as it mounts it, which it cannot do within a disk that is read-only. */
import { posix } from "node:path";
import type { Config, Devices, Instance } from "../../kinds/index.js";
import { isOfKind } from "../../state/change.js";
import { describeInstance, deviceOrigin, expand } from "../../state/queries.js";
import { usersOf } from "../../state/references.js";
import { isTrue } from "../../support/booleans.js";
import { sameJson } from "../../support/json.js";
import { defineRule, type Violation } from "../rule.js";

const placeOf = ({ path = "" }: Config) => posix.resolve("/", path);

const mountsIn = (devices: Devices = {}) =>
  Object.entries(devices).filter(([, disk]) => disk.type === "disk" && disk.path && disk.path !== "/");

export const nestedMounts = defineRule<Instance, Violation & { message: string }>({
  reads: ["profile", "instance"],
  checkedAtEnd: true,

  scopesOf(edit, { after }) {
    if (isOfKind(edit, "instance"))
      return edit.after && edit.after.name === (edit.before ?? edit.after).name ? [edit.after] : [];
    if (!isOfKind(edit, "profile") || !edit.before || !edit.after) return [];
    if (sameJson(mountsIn(edit.before.devices), mountsIn(edit.after.devices))) return [];
    return usersOf(after, "profile", edit.after, ["instance"]).map(({ user }) => user.object as Instance);
  },

  violationsIn(state, key) {
    const object = state.get("instance", key);
    if (object?.type !== "container") return [];
    const mounts = mountsIn(expand(state, object).devices);
    const setting = (name: string, option: string) => ({
      ...deviceOrigin(state, { kind: "instance", object }, name),
      at: ["devices", name, option],
    });
    return mounts.flatMap(([name, disk]) => {
      const around = mounts.filter(([, other]) => placeOf(disk).startsWith(`${placeOf(other)}/`));
      const [outerName = "", outer] = around.sort(([, a], [, b]) => placeOf(b).length - placeOf(a).length)[0] ?? [];
      // The plan can look into a folder of the host, and does so with the other needs of a start.
      if (!outer?.pool || !isTrue(outer.readonly)) return [];
      const folder = posix.relative(placeOf(outer), placeOf(disk));
      const message =
        `the path ${disk.path} of device ${name} lies in device ${outerName}, which is readonly. Unless ${outer.source} ` +
        `holds ${folder} already, which the plan has not looked at, ${describeInstance(object)} can neither mount it nor start`;
      const settings = [setting(name, "path"), setting(outerName, "readonly")];
      return { id: `${placeOf(disk)} ${outer.source}`, message, settings };
    });
  },

  report: ([{ message }]) => message,
});
