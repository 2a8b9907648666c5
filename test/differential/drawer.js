/** Draws the parts of a task. Most name what the server has, or what an earlier task of the playbook makes. */
import { DEVICES } from "./devices.js";
import { NAMES } from "./names.js";

const SUBNETS = {
  4: ["10.1.0.1/24", "10.2.0.1/24", "10.3.0.1/24", "10.4.0.1/22"],
  6: ["fd42:1::1/64", "fd42:2::1/64", "fd42:3::1/64"],
};

/** What the server must have for a type of device to be drawn often. */
const NEEDS = { nic: "network", parented: "network", volume: "volume" };

export const isOvn = ({ object }) => object.type === "ovn";

export class Drawer {
  #planned = [];

  /** `files` has the `isos`, `images` and `certificates` that a task may name. */
  constructor(random, survey, { members, hasOvn, files }) {
    Object.assign(this, { random, survey, members, hasOvn, files });
  }

  known(kind, isFit = () => true) {
    return [...this.survey.all(kind), ...this.#planned.filter((entry) => entry.kind === kind)].filter(isFit);
  }

  /** An object that is there, as a rule. */
  existing(kind, isFit) {
    const { random } = this;
    const fit = this.known(kind, isFit);
    const found = random.pick(fit.length && random.chance(0.95) ? fit : this.known(kind));
    return found ?? { name: random.pick(NAMES[kind][0]), pool: "main", object: {} };
  }

  /** An object that is there, or a new one. `place` draws where a new one is. */
  subject(kind, place = () => ({}), { names = kind, isFit } = {}) {
    const { random } = this;
    const known = this.known(kind, isFit);
    if (random.chance(known.length / (known.length + 1.5))) return random.pick(known);
    const entry = { kind, name: random.value(...NAMES[names]), object: {}, isNew: true, ...place() };
    this.#planned.push({ ...entry, isNew: false });
    return entry;
  }

  maybe(share, draw) {
    return this.random.chance(share) ? draw() : undefined;
  }

  /** Only a VM takes the others, and the lab starts none. */
  mountable = ({ object }) => (object.content_type ?? "filesystem") === "filesystem" || this.random.chance(0.15);
  project = () => ({ project: this.maybe(0.5, () => this.existing("project").name) });
  target = () => (this.members.length ? this.maybe(0.6, () => this.random.value(this.members, ["nosuch"])) : undefined);
  inPool = () => ({ ...this.project(), pool: this.existing("pool").name, location: this.target() });

  /** What the tables of keys draw on. Names and addresses go together: a volume with its pool, an address with its network. */
  context(network = this.existing("network", ({ name }) => name !== "uplink")) {
    const volume = this.existing("volume", this.mountable);
    const chosen = { network: network.name, volume: volume.name, pool: volume.pool };
    const near = (last, family = 4) => {
      const [address] = (network.object.config?.[`ipv${family}.address`] ?? "").match(/.*(?=\d+\/)/) ?? [];
      return `${address ?? SUBNETS[family][0].replace(/1\/.*/, "")}${last}`;
    };
    return { subnets: SUBNETS, near, named: (kind) => chosen[kind] ?? this.existing(kind).name };
  }

  /** Up to `most` keys of a table. Of those that `current` has, one may be changed or unset. */
  config(table, most, current = {}) {
    const { random } = this;
    const set = Object.keys(table).filter((key) => key in current);
    const drawKey = () => random.pick(set.length && random.chance(0.3) ? set : Object.keys(table));
    const drawValue = (key) => (key in current && random.chance(0.3) ? null : random.value(...table[key]));
    return Object.fromEntries(random.several(0, most, drawKey).map((key) => [key, drawValue(key)]));
  }

  /** The arguments that most modules share. */
  declaration({ name, project, isNew, object }, table, { most = 2, mayRename } = {}) {
    const { random } = this;
    const place = { name, project: project === "default" ? undefined : project };
    if (!isNew && random.chance(0.13)) return { ...place, state: "absent" };
    const renamed = !isNew &&
      mayRename &&
      random.chance(0.1) && { name: random.value(...NAMES[mayRename]), renamed_from: name };
    if (renamed?.name === name) delete renamed.renamed_from;
    const description = this.maybe(0.15, () => random.value(["first", "second"], ["", "é <b>", " padded "]));
    return { ...place, ...renamed, description, config: table && this.config(table, most, object.config) };
  }

  device(type) {
    const [always, others] = DEVICES[type](this.context());
    const drawn = Object.entries(always).map(([key, row]) => [key, key === "type" ? row : this.random.value(...row)]);
    return { ...Object.fromEntries(drawn), ...this.config(others, 1) };
  }

  devices(current = {}) {
    const { random } = this;
    const draw = () => {
      if (Object.keys(current).length && random.chance(0.2)) return [random.pick(Object.keys(current)), null];
      const type = random.weighted({ nic: 6, root: 2, parented: 1, folder: 2, volume: 2, proxy: 2, character: 1 });
      const needed = NEEDS[type];
      if (needed && !this.known(needed).length && random.chance(0.9)) return ["extra", null];
      const name =
        { nic: random.value(["eth0"], ["eth1"]), root: "root" }[type] ?? random.value([type], NAMES.device[1]);
      return [name, this.device(type)];
    };
    return Object.fromEntries(random.several(0, 2, draw));
  }

  rule(direction) {
    const { random } = this;
    const protocol = random.value(["tcp", "tcp", "udp", "icmp4", "icmp6", undefined], ["icmp", "TCP"]);
    const selectors = ["@internal", "@external", this.existing("acl").name, `$${this.existing("address_set").name}`];
    const odd = ["10.1.0.5/24", "10.0.0.9-10.0.0.1", "any", "10.0.0.1,", "10.0.0.1-fd00::1", ...selectors];
    const address = () => random.value(["10.1.0.0/24", "192.0.2.7", "10.0.0.1-10.0.0.9", "fd42:1::/64"], odd);
    const [far, near] = direction === "ingress" ? ["source", "destination"] : ["destination", "source"];
    const hasPorts = /^(tcp|udp)$/.test(protocol) || random.chance(0.04);
    return {
      action: random.value(["allow", "allow", "reject", "drop"], ["allow-stateless"]),
      state: this.maybe(0.2, () => random.pick(["logged", "disabled"])),
      protocol,
      [far]: this.maybe(0.5, address),
      [near]: this.maybe(0.1, address),
      destination_port: hasPorts
        ? random.value([22, "80,443", "8000-8099"], [0, 70000, "80-80", "ssh", "080", "80,80", "1-90,80-99"])
        : undefined,
      icmp_type: /^icmp/.test(protocol) ? this.maybe(0.6, () => random.value([8, 0], ["08", 256, "echo"])) : undefined,
    };
  }

  /** An instance or a profile, as a task's arguments name it. */
  owner() {
    const kind = this.known("instance").length && this.random.chance(0.7) ? "instance" : "profile";
    const { name, project } = this.existing(kind);
    return { [kind]: name, project };
  }

  /** A forward or a load balancer, and the draws for its ports. */
  listener(kind, isFit) {
    const { random } = this;
    const known = this.maybe(0.4, () => random.pick(this.known(kind)));
    const network = this.existing("network", known ? ({ name }) => name === known.parent : isFit);
    const { near } = this.context(network);
    const usual = network.object.type === "ovn" ? ["172.20.1.10", "172.20.1.11"] : ["192.0.2.10", "192.0.2.11"];
    const address =
      known?.name ?? random.value(usual, [near(9), "172.20.1.10", "192.0.2.10", "203.0.113.100", "fd99::1", "0.0.0.0"]);
    const place = { network: network.name, project: network.project, listen_address: address };
    return {
      args: known && random.chance(0.25) ? { ...place, state: "absent" } : place,
      address: () => random.value([near(5), near(6)], ["10.77.0.5", near(0), near(255), near(5, 6)]),
      port: () => ({
        protocol: random.pick(["tcp", "udp"]),
        listen_port: random.value([80, 443, "8000-8002"], [0, 70000, "80,80"]),
      }),
      targetPort: () => this.maybe(0.3, () => random.value([8080], ["90-91", 0])),
    };
  }
}
