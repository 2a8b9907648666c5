import { SCRATCH } from "./host.js";
import { BOOL, each } from "./keys.js";

/** For each type of device, the options that it is always drawn with, and the others. */
export const DEVICES = {
  root: ({ named }) => [
    { type: "disk", path: [["/"]], pool: [[named("pool")], ["nosuch"]] },
    {
      size: [
        ["64MiB", "128MiB"],
        ["1KiB", "1G"],
      ],
    },
  ],

  nic: ({ named, near }) => [
    { type: "nic", network: [[named("network")], ["nosuch"]] },
    {
      "ipv4.address": [
        [near(5), near(6), near(7)],
        [near(1), near(0), near(255), near(150), "10.77.0.5", `${near(5)}/24`, "none"],
      ],
      "ipv6.address": [[near(5, 6)], ["fd77::5"]],
      hwaddr: [
        ["00:16:3e:00:00:05", "00:16:3e:00:00:06"],
        ["01:16:3e:00:00:05", "00-16-3e-00-00-05"],
      ],
      name: [
        ["eth0", "net1"],
        ["a/b", "a-name-that-is-too-long"],
      ],
      mtu: [[1400], [100]],
      host_name: [["vethlab1"], ["eth0"]],
      "ipv4.routes": [["172.21.0.0/24"], ["172.21.0.1/24"]],
    },
  ],

  parented: ({ named }) => [
    {
      type: "nic",
      nictype: [["bridged"], ["macvlan", "p2p", "bridge"]],
      parent: [[named("network")], ["nosuch0", "spare1"]],
    },
    { name: [["net2"]], mtu: [[1400], [100]] },
  ],

  folder: () => [
    {
      type: "disk",
      source: [[`${SCRATCH}/full`], [`${SCRATCH}/missing`, `${SCRATCH}/file`, "relative"]],
      path: [
        ["/mnt/host", "/srv"],
        ["mnt", "/data", "/data/in"],
      ],
    },
    each("readonly required recursive", BOOL),
  ],

  volume: ({ named }) => [
    {
      type: "disk",
      pool: [[named("pool")]],
      source: [[named("volume")], ["nosuch"]],
      path: [
        ["/data", "/mnt/v"],
        ["/data/in", "/"],
      ],
    },
    { readonly: BOOL, required: BOOL, propagation: [["private"], ["all"]], "limits.write": [["10MB"], ["fast"]] },
  ],

  proxy: () => [
    {
      type: "proxy",
      listen: [
        ["tcp:127.0.0.1:8080", "tcp:127.0.0.1:8081"],
        ["tcp:0.0.0.0:22", "tcp:192.0.2.1:80", "127.0.0.1:80", "udp:127.0.0.1:53"],
      ],
      connect: [["tcp:127.0.0.1:80"], ["tcp:127.0.0.1:80-81"]],
    },
    { nat: BOOL, bind: [["host", "instance"], ["guest"]] },
  ],

  character: () => [
    { type: "unix-char", source: [["/dev/null"], ["/dev/nosuch", `${SCRATCH}/file`]], path: [["/dev/void"]] },
    { mode: [["0660"], ["0999"]], uid: [[0, 1000], ["root"]], required: BOOL },
  ],
};
