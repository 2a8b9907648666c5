/** The server keeps a bridge's files in a folder of its name, and erases that folder when any network of that name is deleted. */
import type { Network } from "../../kinds/index.js";
import { isOfKind } from "../../state/change.js";
import { defineRule } from "../rule.js";
import { seesDefaultProject } from "./conflict.js";

export const namesakeBridges = defineRule<Network, { id: string }>({
  reads: ["network"],

  scopesOf(edit, { after: state }) {
    const deleted = isOfKind(edit, "network") && !edit.after && edit.before;
    return deleted && deleted.project !== "default" && seesDefaultProject(state) ? [deleted] : [];
  },

  violationsIn(state, deleted) {
    const namesake = state.get("network", { project: "default", name: deleted.name });
    return namesake?.managed && namesake.type === "bridge" && !state.get("network", deleted)
      ? [{ id: deleted.name }]
      : [];
  },

  report: ([{ id }]) =>
    `the server also erases the DHCP leases of the default project's bridge ${id}, and loses track of its dnsmasq. ` +
    "Later changes to that bridge fail until that dnsmasq is ended.",
});
