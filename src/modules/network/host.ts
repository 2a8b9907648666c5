/** What a network needs of its host, or would take from it. Each is looked at only when its key changes. */
import { itemsInList } from "../../kinds/decode.js";
import type { Config, Network } from "../../kinds/index.js";
import { configsByMember } from "../../resources/cluster/plan.js";
import { describeHost, findInterface, missingInterface, requireInterface } from "../../resources/host-interfaces.js";
import { type Looker, lookOnHost, whether } from "../../resources/host-look.js";
import { FAMILIES, hasAddress, overlaps, parseSubnet, subnetsIn } from "../../rules/networks/addresses.js";
import { isSameSubnet } from "../../rules/networks/bridges.js";
import { runsDnsmasq } from "../../rules/networks/own-keys.js";
import { lacksAnEnd, tunnelsOf } from "../../rules/networks/tunnels.js";
import { serverConfig } from "../../state/server.js";
import type { State } from "../../state/state.js";
import { isRestricted } from "../../state/queries.js";
import { describeProblem, TaskError } from "../../support/errors.js";
import type { Path } from "../../support/json.js";
import { shellQuote } from "../../support/words.js";

/** A network that is created or changed, as one member or a single server has it. */
export interface OnHost {
  network: Network;
  member: string;
  config: Config;
  /** Nothing for a network that is not set up yet. */
  former?: Config;
  state: State;
  context: Looker;
}

export function onEachHost(network: Network, before: Network | undefined, state: State, context: Looker): OnHost[] {
  const earlier = before?.status === "Created" ? configsByMember(before) : undefined;
  return [...configsByMember(network)].map(([member, config]) => ({
    network,
    member: member ?? "",
    config,
    former: earlier?.get(member),
    state,
    context,
  }));
}

export const changes = ({ config, former }: OnHost, ...keys: string[]) =>
  keys.some((key) => config[key] !== former?.[key]);

/** Where a task gives the key. */
export const pathOf = ({ network, member }: OnHost, key: string): Path =>
  network.member_config?.[member]?.[key] ? ["member_config", member, key] : ["config", key];

function requireFreeName({ network: { name }, member, former, state, context }: OnHost): void {
  // A creation that failed halfway may have left the bridge on some members.
  if (former || state.get("network", { project: "default", name })) return;
  const found = findInterface(state, context, member, name);
  // The daemon tells nothing of the host's interfaces while the default project is restricted.
  const isHidden = found === null && isRestricted(state.observed, "default");
  const isListed = whether(`sed 's/^ *//; s/:.*//' /proc/net/dev | grep -qxFe ${shellQuote(name)}`);
  const isTaken =
    isHidden && !state.isOffline
      ? lookOnHost(context, member, `for an interface ${name}`, isListed) === "yes"
      : found && found !== "missing";
  if (!isTaken) return;
  throw new TaskError(`${describeHost(member)} has an interface ${name} already`, {
    fix: "Choose another name. To use the interface, name it as parent or in bridge.external_interfaces.",
    at: ["name"],
  });
}

function checkExternalInterfaces(host: OnHost): void {
  const { network, member, config, former, state, context } = host;
  const key = "bridge.external_interfaces";
  const at = pathOf(host, key);
  for (const item of itemsInList(config[key]).filter((one) => !itemsInList(former?.[key]).includes(one))) {
    const [name = "", parent] = item.split("/").map((part) => part.trim());
    if (parent) requireInterface(state, context, member, parent, at);
    const found = name === network.name ? undefined : findInterface(state, context, member, name);
    const refusal = (why: string, fix: string) =>
      new TaskError(`${name} cannot join network ${network.name}: ${why}`, { fix, at });
    if (found === "missing") {
      if (!parent)
        context.warn(`${key} does nothing yet: ${describeProblem(missingInterface(state, member, name, at))}`);
    } else if (found?.addresses.length) {
      throw refusal(`it has the address ${found.addresses[0]}`, "Name an interface that has none.");
    } else if (
      network.type === "bridge" &&
      (name === network.name || found?.isLoopback || (found?.isBridge && config["bridge.driver"] !== "openvswitch"))
    ) {
      throw refusal(`it is ${found?.isLoopback ? "the loopback interface" : "a bridge"}`, "Name another interface.");
    } else if (found === null && !parent) {
      context.warn(`the plan has not looked at the interface ${name} of ${describeHost(member)}`);
    }
    const owner = state
      .list("network", { project: "default" })
      .find(
        (other) =>
          other.name !== network.name &&
          itemsInList(configsByMember(other).get(member || undefined)?.[key]).includes(item),
      );
    if (owner)
      context.warn(`${name} is in ${key} of network ${owner.name} too, and leaves that network to join this one`);
  }
}

function requireDefaultRoute({ member, context }: OnHost, key: string, fix: string): void {
  const hasRoute = whether("grep -Eq '^[^[:space:]]+[[:space:]]+00000000[[:space:]]' /proc/net/route");
  if (lookOnHost(context, member, "for a default route", hasRoute) !== "no") return;
  throw new TaskError(`${key} needs a default route, and ${describeHost(member)} has none`, {
    fix,
    at: ["config", key],
  });
}

/** What VXLAN adds to each packet. */
const VXLAN_HEADER = 50;

function checkTunnels(host: OnHost): void {
  const { network, member, config, state, context } = host;
  for (const tunnel of tunnelsOf(network, member).filter((one) => !lacksAnEnd(one, state))) {
    const { protocol, local, remote, interface: name } = tunnel.options;
    const keyOf = (option: string) => `tunnel.${tunnel.name}.${option}`;
    const isMulticast = protocol === "vxlan" && !(local && remote);
    if (!isMulticast || !changes(host, "bridge.mtu", ...["protocol", "interface", "remote"].map(keyOf))) continue;
    if (!name) requireDefaultRoute(host, keyOf("protocol"), `Name the interface in ${keyOf("interface")}.`);
    const { mtu = Infinity } =
      (name && requireInterface(state, context, member, name, pathOf(host, keyOf("interface")))) || {};
    if (Number(config["bridge.mtu"] ?? 1400) <= mtu - VXLAN_HEADER) continue;
    throw new TaskError(`tunnel ${tunnel.name} over ${name} carries packets of at most ${mtu - VXLAN_HEADER} bytes`, {
      fix: "Set bridge.mtu no higher.",
      at: ["config", "bridge.mtu"],
    });
  }
  if (
    config["fan.underlay_subnet"] === "auto" ||
    (config["bridge.mode"] === "fan" && !config["fan.underlay_subnet"] && !host.former)
  )
    requireDefaultRoute(host, "bridge.mode", "Name the subnet in fan.underlay_subnet.");
}

/** Only a single server lists its interfaces. */
function checkOwnAddresses(host: OnHost): void {
  const { config, member, state, context } = host;
  const keys = FAMILIES.flatMap((family) =>
    hasAddress(config, family) ? [`${family}.address`, `${family}.routes`] : [],
  );
  const wanted = keys.flatMap((key) =>
    changes(host, key) ? subnetsIn(config[key]).map((subnet) => ({ key, subnet })) : [],
  );
  const names = wanted.length
    ? state.list("network", { project: "default" }).filter(({ managed, type }) => !managed && type !== "loopback")
    : [];
  for (const { name } of names) {
    const found = findInterface(state, context, member, name);
    for (const own of found && found !== "missing" ? found.addresses.flatMap((text) => parseSubnet(text) ?? []) : []) {
      const theirs = `${own.text} of the host's interface ${name}`;
      for (const { key, subnet } of wanted.filter((one) => overlaps(one.subnet, own))) {
        if (key === "ipv4.routes" && isSameSubnet(subnet, own))
          throw new TaskError(`the host routes ${subnet.text} already, for ${theirs}`, {
            fix: `Take it out of ${key}.`,
            at: ["config", key],
          });
        if (key.endsWith(".address"))
          context.warn(`${key} ${subnet.text} overlaps ${theirs}, which may cut the host off from that subnet`);
      }
    }
  }
}

/** Options that need another, which dnsmasq finds only as it starts. */
const DNSMASQ_NEEDS = { "auth-zone": "auth-server", dnssec: "trust-anchor" };

/** `--test` only reads the options, unless one of them brings in a script or other files. */
function checkRawDnsmasq(host: OnHost): void {
  const { network, config, member, state, context } = host;
  const { "raw.dnsmasq": raw } = config;
  if (!raw || !changes(host, "raw.dnsmasq") || !runsDnsmasq(network, state.server) || /conf-/i.test(raw)) return;
  const at = ["config", "raw.dnsmasq"];
  const given = new Set(raw.split("\n").map((line) => line.split("=")[0]?.trim()));
  if (given.has("bind-dynamic"))
    throw new TaskError("dnsmasq takes no bind-dynamic beside the server's bind-interfaces", { fix: "Remove it.", at });
  for (const [option, needed] of Object.entries(DNSMASQ_NEEDS))
    if (given.has(option) && !given.has(needed))
      throw new TaskError(`dnsmasq takes no ${option} without ${needed}`, { fix: "Add it. See `man dnsmasq`.", at });
  const script = `command -v dnsmasq >/dev/null && { printf '%s\\n' ${shellQuote(raw)} | LC_ALL=C dnsmasq --test -C - 2>&1 || true; }`;
  const [, line] =
    /at line (\d+)/.exec(lookOnHost(context, member, "at raw.dnsmasq with dnsmasq", { script }) ?? "") ?? [];
  if (!line) return;
  const fix = "See `man dnsmasq`. Write each option on its own line, without the leading dashes.";
  throw new TaskError(`dnsmasq refuses line ${line} of raw.dnsmasq`, { fix, at });
}

/** The server's key that says where it is, and the folders in which the server looks otherwise. */
const SERVICES = {
  OVN: { key: "network.ovn.northbound_connection", paths: ["/run/ovn", "/run/openvswitch/ovnnb_db.sock"] },
  "Open vSwitch": { key: "network.ovs.connection", paths: ["/run/openvswitch"] },
};

function requireService({ member, state, context }: OnHost, name: keyof typeof SERVICES, at: Path): void {
  const { key, paths } = SERVICES[name];
  if (state.isOffline || serverConfig(state)[key] || (member && member !== state.server.name)) return;
  // A snap has folders of its own, and a socket may lead to a daemon elsewhere.
  const isElsewhere =
    "[ -e /var/snap/lxd ] || [ -e /var/snap/microovn ] || ! { [ -e /var/lib/lxd ] || [ -e /var/lib/incus ]; }";
  const mayBeThere = whether([isElsewhere, ...paths.map((path) => `[ -e ${path} ]`)].join(" || "));
  if (lookOnHost(context, member, `for ${name}`, mayBeThere) !== "no") return;
  throw new TaskError(`${describeHost(member)} has no ${name}`, { fix: `Install it, or set the server's ${key}.`, at });
}

export function checkHost(host: OnHost): void {
  if (host.network.type === "ovn" && !host.former) requireService(host, "OVN", ["type"]);
  checkExternalInterfaces(host);
  if (host.network.type !== "bridge") return;
  if (host.config["bridge.driver"] === "openvswitch" && changes(host, "bridge.driver"))
    requireService(host, "Open vSwitch", ["config", "bridge.driver"]);
  requireFreeName(host);
  checkTunnels(host);
  checkOwnAddresses(host);
  // The members of a cluster run one dnsmasq, and the plan has a shell on one.
  if (!host.member || host.member === host.state.server.name) checkRawDnsmasq(host);
}
