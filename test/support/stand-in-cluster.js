/** The stand-in's pools and networks. A cluster defines one on each member first, and then creates it on all. */
import { Refusal } from "./stand-in-replies.js";
import { created } from "./stand-in-rules.js";
import { idOf, KINDS } from "./stand-in-store.js";

const MEMBER_KEYS =
  /^(source(\..*)?|size|volatile\.initial_source|zfs\.pool_name|lvm\.(vg|thinpool)_name|parent|bridge\.external_interfaces|bgp\.ipv.\.nexthop)$/;

const keysOf = (config, isOwn) =>
  Object.fromEntries(Object.entries(config).filter(([key]) => MEMBER_KEYS.test(key) === isOwn));

function makeOn({ server, folders }, kind, declared) {
  if (declared.driver === "dir" && declared.config.source) folders.check(declared.config.source);
  return created(kind, declared, undefined, server);
}

function adopt({ folders }, { driver, config }) {
  if (driver === "dir") folders.adopt(config.source);
}

function define({ store }, ref, declared, member) {
  const [stray] = Object.keys(keysOf(declared.config, false));
  if (stray) throw new Refusal(400, `Config key "${stray}" may not be used as member-specific key`);
  const pending = store.find(ref) ?? { ...declared, config: {}, managed: true, status: "Pending", locations: [] };
  if (pending.status !== "Pending" || pending.locations.includes(member)) store.requireFree(ref);
  const member_config = { ...pending.member_config, [member]: declared.config };
  store.objects.set(idOf(ref), { ...pending, member_config, locations: [...pending.locations, member] });
}

function createEverywhere(daemon, ref, declared) {
  const { store, server } = daemon;
  const { noun } = KINDS[ref.kind];
  const pending = store.find(ref);
  if (pending?.status === "Created") store.requireFree(ref);
  const [stray] = Object.keys(keysOf(declared.config, true));
  if (stray) throw new Refusal(400, `Config key "${stray}" is cluster member specific`);
  const missing = store.members.filter((member) => !pending?.locations.includes(member));
  if (missing.length && declared.type !== "ovn") throw new Refusal(400, `Not defined on members: ${missing}`);

  const made = store.members.map((member) => {
    try {
      return makeOn(daemon, ref.kind, {
        ...declared,
        config: { ...declared.config, ...pending?.member_config[member] },
      });
    } catch (error) {
      if (pending) Object.assign(pending, { status: "Errored", config: declared.config });
      if (member === store.members[0]) throw error;
      const where = `cluster member "${member}"`;
      const blame = `Failed notifying ${where} at "${server.members[member]}": Failed creating ${noun} on ${where}`;
      throw new Refusal(500, `${blame}: ${error.message}`);
    }
  });
  for (const object of made) adopt(daemon, object);
  const member_config = Object.fromEntries(store.members.map((member, i) => [member, keysOf(made[i].config, true)]));
  const config = keysOf(made[0].config, false);
  store.objects.set(idOf(ref), { ...made[0], config, member_config, locations: store.members });
}

export function createClusterWide(daemon, ref, declared, member) {
  if (member) return define(daemon, ref, declared, member);
  if (daemon.store.members.length) return createEverywhere(daemon, ref, declared);
  const object = makeOn(daemon, ref.kind, declared);
  daemon.store.add(ref, object);
  adopt(daemon, object);
}

/** The fields that a PUT of `config` sets. Only one that targets a member reaches that member's keys. */
export function splitConfig({ member_config }, config, member) {
  if (!member_config) return { config };
  const own = member && { [member]: keysOf(config, true) };
  return { config: keysOf(config, false), member_config: { ...member_config, ...own } };
}
