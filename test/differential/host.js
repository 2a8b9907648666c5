/** What a round starts from: a host with a few objects, and the files that tasks may name. */
import { join } from "node:path";
import { newCertificate } from "../support/certificates.js";
import { workspace } from "../support/cli.js";
import { unifiedImage } from "../support/images.js";

/** Inside the host's own /var/lib, since deleting a pool erases its source. */
export const SCRATCH = "/var/lib/scratch";

const FILES_AND_INTERFACES = `mkdir -p ${SCRATCH}/a ${SCRATCH}/b ${SCRATCH}/full; echo kept | tee ${SCRATCH}/file > ${SCRATCH}/full/file
  for n in 0 1 2; do ip link add spare$n type veth peer far$n; done`;

const isoOf = (mebibytes) => Buffer.alloc(mebibytes * 2 ** 20).fill("\x01CD001", 32768, 32774);

/** Enough for the first playbooks to break something. */
const FIRST_OBJECTS = `lxc storage create main dir; lxc network create net1 ipv4.address=10.1.0.1/24 ipv6.address=fd42:1::1/64
  lxc profile device add default root disk path=/ pool=main
  lxc init busybox c1 --network net1; lxc config device set c1 eth0 ipv4.address=10.1.0.5; lxc start c1`;

export function filesToName() {
  const contents = {
    "small.iso": isoOf(1),
    "large.iso": isoOf(3),
    "a.tar": unifiedImage("a"),
    "b.tar": unifiedImage("b"),
  };
  const folder = workspace(contents);
  const named = (pattern) => Object.keys(contents).flatMap((name) => (pattern.test(name) ? join(folder, name) : []));
  return {
    isos: named(/iso$/),
    images: named(/tar$/),
    certificates: ["a", "b"].map((name) => newCertificate(name).pem),
  };
}

export async function setUp(lab, hosts, hasOvn) {
  const [host] = hosts;
  for (const one of hosts) await lab.on(one, "sh", "-ec", FILES_AND_INTERFACES);
  if (hosts.length > 1) await lab.tool("lab", ["cluster", ...hosts]);
  if (hasOvn) await lab.tool("ovn", hosts);
  if (hasOvn) await lab.lxc(host, "network", "set", "uplink", "ipv4.routes=172.20.1.0/24");
  await lab.tool("lab", ["image", host]);
  const onMembers = hosts.map(
    (one) => `lxc storage create main dir --target ${one}; lxc network create net1 --target ${one}`,
  );
  await lab.on(host, "sh", "-ec", [...(hosts.length > 1 ? onMembers : []), FIRST_OBJECTS].join("\n"));
  for (const one of host.startsWith("incus7") ? hosts : [])
    await lab.lxc(one, "config", "set", "core.storage_buckets_address=127.0.0.1:8555");
}
