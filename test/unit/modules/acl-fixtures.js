import { TaskError } from "../../../src/support/errors.js";

export const tcp = (action, port, more) => ({ action, protocol: "tcp", destination_port: `${port}`, ...more });
export const stored = (rule) => ({ state: "enabled", ...rule });

export const aclOf = (name, ingress = [], egress = [], more = {}) => ({
  name,
  ingress: ingress.map(stored),
  egress: egress.map(stored),
  ...more,
});

const network = (type, address) => (name, config, more) => ({
  name,
  type,
  managed: true,
  config: { "ipv4.address": address, "ipv6.address": "none", ...config },
  ...more,
});
export const bridge = network("bridge", "10.7.0.1/24");
export const ovn = network("ovn", "192.0.2.1/24");

export const nic = (name, more) => ({ type: "nic", network: name, name: "eth0", ...more });
export const instance = (name, eth0, more) => ({ name, profiles: ["default"], devices: eth0 ? { eth0 } : {}, ...more });
export const assigned = (acls, more) => ({ "security.acls": acls, ...more });

export const LXD = { flavour: "lxd", version: "5.0.2", extensions: ["network_acl", "network_peer"] };

/** The failure of a check, with its fix and the argument that it blames. */
export function refusal(check) {
  try {
    check();
  } catch (error) {
    if (error instanceof TaskError) return `${error.message}. ${error.fix} @${error.at?.join(".")}`;
    throw error;
  }
  return "not refused";
}
