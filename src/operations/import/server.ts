/** A preseed's `config` and `cluster`. */
import { isMemberKey, isVolumeKey } from "../../drivers/server-keys.js";
import type { Mapping } from "./fields.js";
import { configOf, type ImportedTask, pick } from "./objects.js";

const CLUSTER_ADDRESS = "cluster.https_address";

/** A listener may be on a bridge of the preseed's, and a key may name one of its volumes. */
const needsObjects = (key: string) => isVolumeKey(key) || /^core\..*_address$/.test(key);

/** The own keys of a cluster's member have a `target`, which is empty if the preseed does not name the member. */
export function serverTasks(preseed: Mapping): { early: ImportedTask[]; late: ImportedTask[] } {
  const given = configOf(preseed, "the server");
  const cluster = preseed.mapping("cluster");
  const isEnabled = cluster.flag("enabled");
  if (isEnabled) {
    const isJoining = cluster.keys.some((key) => /^cluster_(token|address)$/.test(key) && cluster.text(key));
    const what = isJoining ? "joins no cluster, and sets no member_config for that" : "forms no cluster";
    preseed.warn(["cluster"], `cluster is left out: lxplay ${what}`, "Do that first, with the preseed itself.");
  }
  if (given[CLUSTER_ADDRESS]) {
    preseed.warn(["config", CLUSTER_ADDRESS], `${CLUSTER_ADDRESS} is left out: a member gets it as it joins`);
  }
  const member = isEnabled || given[CLUSTER_ADDRESS] ? cluster.text("server_name") : undefined;
  const isOwn = (key: string) => member !== undefined && isMemberKey(key) === true;
  const tasksFor = (isLate: boolean) =>
    [false, true].map((isOfMember): ImportedTask => {
      const config = pick(
        given,
        (key) => key !== CLUSTER_ADDRESS && needsObjects(key) === isLate && isOwn(key) === isOfMember,
      );
      return { module: "server", from: preseed, args: { ...(isOfMember && { target: member }), config } };
    });
  return { early: tasksFor(false), late: tasksFor(true) };
}
