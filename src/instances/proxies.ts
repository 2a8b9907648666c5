/** What a server asks of a proxy. */
import { isIPv4 } from "node:net";
import { describeServer } from "../drivers/index.js";
import { incus7 } from "../drivers/instance/availability.js";
import { parseProxyAddress } from "../drivers/instance/values.js";
import { itemsInList } from "../kinds/decode.js";
import { devicesOf } from "../state/queries.js";
import { isTrue } from "../support/booleans.js";
import { type DeviceChange, refusal } from "./device-change.js";

const isWildcard = (host: string) => host === "0.0.0.0" || host === "::";

/** NAT is a firewall rule from one address of the host to one of the instance. Incus 7 can find both by itself. */
function requireNatAddresses(change: DeviceChange, listen: string, connect: string): void {
  const { owner, state } = change;
  const findsThem = incus7.on(state.server);
  if (isWildcard(listen) && !findsThem)
    throw refusal(
      change,
      "listen",
      `cannot use nat from ${listen} on ${describeServer(state.server)}`,
      "Listen on one address of the host.",
    );
  if (owner.kind !== "instance" || (isWildcard(connect) && findsThem)) return;
  const fixed = Object.values(devicesOf(state, owner)).flatMap((nic) =>
    itemsInList(nic[isIPv4(connect) ? "ipv4.address" : "ipv6.address"]),
  );
  if (isWildcard(connect) ? fixed.length > 0 : fixed.includes(connect)) return;
  throw refusal(
    change,
    "connect",
    "can use nat only to a fixed address of one of its NICs",
    "Give the NIC that address.",
  );
}

export function checkProxy(change: DeviceChange): void {
  const { owner, device } = change;
  const [listen, connect] = [device.listen, device.connect].map((address) => parseProxyAddress(address ?? ""));
  if (!listen || !connect) return;
  const isNat = isTrue(device.nat);
  if (connect.ports > 1 && connect.ports !== listen.ports)
    throw refusal(
      change,
      "connect",
      `listens on ${listen.ports} ports and connects to ${connect.ports}`,
      "Connect to one port, or to as many.",
    );
  if (!isNat && owner.kind === "instance" && owner.object.type === "virtual-machine")
    throw refusal(change, undefined, "is a proxy of a VM, which works only by NAT", "Add nat: true.");
  if (isTrue(device.proxy_protocol) && (isNat || connect.protocol !== "tcp"))
    throw refusal(change, "proxy_protocol", "can send the PROXY header only over tcp, and without nat", "Remove it.");
  const ownership = ["uid", "gid", "mode"].find((option) => device[option]);
  if (ownership && (listen.protocol !== "unix" || listen.host.startsWith("@")))
    throw refusal(change, ownership, `cannot have ${ownership}, as it listens on no socket file`, "Remove it.");
  if (!isNat) return;
  if ((device.bind ?? "host") !== "host")
    throw refusal(change, "bind", "can use nat only with bind: host", "Remove one of them.");
  if (
    listen.protocol === "unix" ||
    listen.protocol !== connect.protocol ||
    isIPv4(listen.host) !== isIPv4(connect.host)
  )
    throw refusal(
      change,
      "nat",
      "can use nat only from tcp to tcp or udp to udp, in one IP family",
      "Remove nat, or change an address.",
    );
  requireNatAddresses(change, listen.host, connect.host);
}
