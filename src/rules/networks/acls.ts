/** nftables reads a number that starts with a zero as octal, so on a host without OVN no network can take `08`. */
import { DIRECTIONS } from "../../kinds/acl.js";
import type { Key } from "../../kinds/index.js";
import { isOfKind } from "../../state/change.js";
import { ICMP_FIELDS } from "../../traffic/match.js";
import { defineRule } from "../rule.js";
import { type Conflict, conflict, refuse, seesDefaultProject } from "./conflict.js";

export const isBadOctal = (number = "") => /^0\d*[89]/.test(number);

export const icmpNumbers = defineRule<Key<"acl">, Conflict>({
  reads: ["acl"],
  checkedAtEnd: true,
  scopesOf: (edit) =>
    isOfKind(edit, "acl") && edit.after && edit.after.name === (edit.before ?? edit.after).name ? [edit.after] : [],

  violationsIn(state, key) {
    const object = state.get("acl", key);
    if (!object) return [];
    const conflicts = DIRECTIONS.flatMap((direction) =>
      object[direction].flatMap((rule, index) =>
        ICMP_FIELDS.filter((field) => isBadOctal(rule[field]) && rule.state !== "disabled").map((field) =>
          conflict(
            [{ kind: "acl", object, at: [direction, index, field] }],
            `no bridge can take ACL ${object.name}, since its firewall cannot read the ${field} ${rule[field]}`,
            `Write ${Number(rule[field])}.`,
          ),
        ),
      ),
    );
    const mayServeOvn = () =>
      key.project !== "default" ||
      !seesDefaultProject(state) ||
      state.list("network", key).some(({ type }) => type === "ovn");
    return conflicts.length && !mayServeOvn() ? conflicts : [];
  },
  report: refuse,
});
