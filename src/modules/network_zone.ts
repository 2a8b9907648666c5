import { describeServer, isAtLeast, withExtension } from "../drivers/server.js";
import * as values from "../drivers/values.js";
import { allowUnknownKeys } from "../resources/config/validate.js";
import { common } from "../resources/declared.js";
import { defineResource } from "../resources/define.js";
import { TaskError } from "../support/errors.js";
import { object, text } from "../support/schema.js";

const DNS_NAME = /^(?!.{65})(\*\.)?(?=[a-z\d])[\w-]+(\.[\w-]+)*(?<=[a-z\d])$/i;

export const networkZone = defineResource({
  kind: "network_zone",
  summary: "Creates, changes or deletes a DNS zone that the server keeps for its networks.",
  details: [
    "A network fills the zone that its `dns.zone.forward` or `dns.zone.reverse.*` names. `peers.NAME.address` and " +
      "`peers.NAME.key` say which DNS servers may transfer it; the key is masked like a password.",
    "Deleting a zone deletes its records, which the plan lists. It is refused while a network names the zone.",
  ],
  example: `- network_zone:
    name: lxd.example.org
    config:
      dns.nameservers: ns1.example.org
      peers.ns1.address: 192.0.2.53
`,
  schema: object("A network zone.", { name: text("Its DNS name."), ...common, allow_unknown_keys: allowUnknownKeys }, [
    "name",
  ]),
  keys: {
    what: "a network zone",
    keys: {
      "dns.nameservers": { type: values.text },
      "dns.contact": { type: values.text, only: withExtension("network_zones_dns_contact", "Incus 7") },
      "network.nat": { type: values.bool },
      "peers.*.address": { type: values.address() },
      "peers.*.key": { type: values.secret },
    },
  },

  requirePossible({ args: { name }, before, state: { server } }) {
    if (before || !isAtLeast(server, "incus", "7.0") || DNS_NAME.test(name)) return;
    const fix = "Use at most 64 letters, digits, dashes and dots, with a letter or digit at each end.";
    throw new TaskError(`"${name}" is no DNS name, and ${describeServer(server)} wants one`, { fix, at: ["name"] });
  },
});
