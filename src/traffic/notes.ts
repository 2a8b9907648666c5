/** What the server does beside the rules. Flows leave it out, as it hangs on the host's addresses and on the path. */
import { isReversed } from "./tiers.js";
import type { Policy } from "./types.js";

export const BRIDGE_PATHS =
  "A bridge filters only traffic to or through the host: that between instances on the same bridge is never filtered.";
export const OVN_PATHS =
  "Between two NICs of one OVN network, an allow rule on either side beats the other side's default action.";

const NOTES: Record<Policy["kind"], string[]> = {
  bridge: [
    BRIDGE_PATHS,
    "On a bridge, built-in allowances let DHCP, DNS and core ICMP pass between instances and the host, whatever the rules say.",
  ],
  ovn: [
    "On OVN, built-in allowances let ARP, neighbour discovery, DHCP, DNS, ping to the router and ICMP errors pass, unless a rule drops or rejects them.",
    OVN_PATHS,
  ],
  nic: [
    "On a bridged NIC, built-in allowances let ARP, neighbour discovery, DHCP and DNS to the host pass. A reject acts as drop, except on egress to or through the host whose ICMP error the ingress rules let in.",
  ],
  acl: ["An ACL that is not assigned filters nothing yet. It is shown as if it stood alone over a default of reject."],
};

export function notesOn(policy: Policy): string[] {
  if (policy.acls.length === 0) return [];
  const order = "With a default of allow, this Incus ranks allow rules above reject and drop rules on OVN.";
  return [...NOTES[policy.kind], ...(isReversed(policy) ? [order] : [])];
}
