import { Drawer, isOvn } from "./drawer.js";
import { TASKS } from "./tasks.js";

export const WEIGHTS = {
  pool: 4,
  volume: 9,
  iso: 2,
  volume_copy: 4,
  bucket: 2,
  snapshot: 5,
  attachment: 6,
  image: 1,
  instance: 11,
  profile: 5,
  project: 7,
  network: 11,
  network_forward: 4,
  network_load_balancer: 2,
  network_peer: 2,
  network_zone: 2,
  network_zone_record: 2,
  address_set: 1,
  acl: 4,
  acl_rule: 2,
  acl_assignment: 4,
  acl_test: 1,
  server: 2,
  certificate: 1,
  cluster_group: 1,
  ping: 1,
};

/** What the server must have for a module to be drawn often. */
const NEEDS = {
  attachment: "volume",
  network_forward: "network",
  volume_copy: "volume",
  snapshot: "volume",
  network_zone_record: "network_zone",
  acl_rule: "acl",
  acl_assignment: "acl",
  acl_test: "acl",
};
const EXTENSIONS = {
  iso: "custom_volume_iso",
  bucket: "storage_buckets",
  address_set: "network_address_set",
  network_load_balancer: "network_load_balancer",
};

const withoutUndefined = (value) => JSON.parse(JSON.stringify(value));

/** One to four tasks, each `{ module, args }`. */
export function drawPlaybook(random, survey, host) {
  const draw = new Drawer(random, survey, host);
  const fits = (module) =>
    (!NEEDS[module] || draw.known(NEEDS[module]).length > 0) &&
    (!EXTENSIONS[module] || survey.supports(EXTENSIONS[module])) &&
    (!/peer|balancer/.test(module) || draw.known("network", isOvn).length > 0) &&
    (module !== "bucket" || "core.storage_buckets_address" in survey.server.config) &&
    (module !== "cluster_group" || host.members.length > 0);
  return random.several(1, 4, () => {
    let module;
    do module = random.weighted(WEIGHTS);
    while (!fits(module) && random.chance(0.95));
    return { module, args: withoutUndefined(TASKS[module](draw, random)) };
  });
}
