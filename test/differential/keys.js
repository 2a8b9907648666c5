/** The keys that are drawn for each kind. A row has the values that a manual gives, then those that a person might try. */

import { SCRATCH } from "./host.js";

export const BOOL = [
  [true, false],
  ["yes", "off", "enabled", 2],
];
const ALLOW = [
  ["allow", "block"],
  ["true", "deny"],
];
const SIZE = [
  ["16MiB", "24MiB", "32MiB", "40MB"],
  ["1KiB", "0", "1MiB", "1.5GiB", "1G", "10 MiB", "20000000", "3GiB", "-1"],
];
const COMPRESSION = [
  ["gzip", "none", "xz"],
  ["zip9", "gzip -9", "zip", "squashfs"],
];
const ACTION = [
  ["allow", "reject", "drop"],
  ["allow-stateless", "deny", "ALLOW"],
];
const USER = {
  "user.note": [
    ["a", "b c"],
    ["", "é&?#", "two\nlines", 7],
  ],
};

/** No schedule here fires during a test. */
const SNAPSHOTS = {
  "snapshots.expiry": [
    ["1d", "2w", "1m 2d"],
    ["1 day", "1D", "24h", "1d1w"],
  ],
  "snapshots.schedule": [
    ["0 6 29 2 *", "@yearly"],
    ["yearly", "0 6 29 2", "0 6 29 2 7", "@never", "61 6 29 2 *"],
  ],
  "snapshots.pattern": [
    ["snap%d", "auto-%d"],
    ["a/%d", "a %d", "%d-%d"],
  ],
};

const under = (prefix, keys) => Object.fromEntries(Object.entries(keys).map(([key, row]) => [`${prefix}.${key}`, row]));
export const each = (names, row) => Object.fromEntries(names.split(" ").map((name) => [name, row]));

const VOLUME = {
  size: SIZE,
  ...SNAPSHOTS,
  ...each("security.shifted security.unmapped security.shared", BOOL),
  "initial.uid": [
    [0, 1000],
    [-1, "root", 4294967296],
  ],
  "initial.mode": [
    ["0755", "700"],
    ["0999", "rwxr-xr-x", "17777"],
  ],
};

/** `near` gives addresses of the subnet that the object has or names, and `named` the name of an object of a kind. */
export const KEYS = {
  pool: () => ({
    ...USER,
    ...under("volume", VOLUME),
    size: [
      ["256MiB", "512MiB"],
      ["50MiB", "0", "1G", "110MiB", "300MB"],
    ],
    source: [
      [`${SCRATCH}/a`, `${SCRATCH}/b`],
      [`${SCRATCH}/missing`, `${SCRATCH}/full`, `${SCRATCH}/a/inner`, "relative", `${SCRATCH}/file`],
    ],
    "rsync.bwlimit": [["100MB"], ["fast", "1.5MB"]],
    "rsync.compression": BOOL,
    "btrfs.mount_options": [["user_subvol_rm_allowed", "noatime"], ["compress=zstd"]],
  }),

  volume: () => ({ ...USER, ...VOLUME }),

  bucket: () => ({ ...USER, size: SIZE }),

  bridge: ({ near, subnets, named }) => ({
    ...USER,
    "ipv4.address": [
      [...subnets[4], "none", "auto"],
      [
        "10.1.0.0/22",
        "10.1.0.0/25",
        "10.1.0.1/32",
        "10.1.0.1/31",
        "10.1.0.1/30",
        "10.1.0.255/24",
        "10.1.0.1",
        "10.1.0.2/24",
        "10.1.0.1/16",
        "fd42:1::1/64",
        "010.1.0.1/24",
      ],
    ],
    "ipv6.address": [
      [...subnets[6], "none", "auto"],
      ["fd42:1::/64", "fd42:1::1/128", "fd42:1::1/112", "fd42:1::1/48", "FD42:1:0::1/64", "10.1.0.1/24"],
    ],
    ...each("ipv4.nat ipv6.nat ipv4.dhcp ipv6.dhcp ipv6.dhcp.stateful ipv4.firewall ipv4.routing", BOOL),
    "ipv4.dhcp.ranges": [
      [`${near(10)}-${near(99)}`],
      [
        `${near(99)}-${near(10)}`,
        "10.77.7.2-10.77.7.254",
        near(10),
        `${near(10)}-${near(150)}`,
        `${near(2)}-${near(9)}, ${near(20)}-${near(29)}`,
        "0.0.0.10-0.0.0.20",
      ],
    ],
    "ipv4.ovn.ranges": [
      [`${near(100)}-${near(200)}`],
      [`${near(50)}-${near(120)}`, "10.77.7.2-10.77.7.9", `${near(100)}-${near(100)}`],
    ],
    "ipv6.dhcp.ranges": [[`${near(10, 6)}-${near(99, 6)}`], ["::10-::20", "fd77::1-fd77::9"]],
    "ipv4.dhcp.gateway": [[near(254)], [`${near(254)}/24`, `${near(2)}-${near(9)}`, "10.77.0.1"]],
    ...each("ipv4.dhcp.expiry ipv6.dhcp.expiry", [
      ["1h", "30m", "infinite", "3600"],
      ["1 hour", "1y", "1h30m", "-1"],
    ]),
    "ipv4.routes": [
      ["172.20.1.0/24", "172.20.2.0/24, 172.20.3.0/24"],
      ["172.20.1.1/24", "172.20.1.1", `${near(0)}/24`, "172.20.1.0/24,172.20.1.0/24"],
    ],
    "ipv6.routes": [["fd20:1::/64"], ["fd20:1::1/64"]],
    "ipv4.nat.address": [["192.0.2.7"], ["192.0.2.0/24"]],
    "ipv4.nat.order": [["before", "after"], ["first"]],
    "bridge.mtu": [
      [1400, 1500, 9000],
      [500, 1279, 70000, "jumbo"],
    ],
    "bridge.hwaddr": [
      ["00:16:3e:aa:00:01"],
      ["00-16-3e-aa-00-01", "01:16:3e:aa:00:01", "00:00:00:00:00:00", "00:16:3E:AA:00:02"],
    ],
    "bridge.external_interfaces": [["spare0"], ["nosuch0", "eth0", "a b"]],
    "bgp.ipv4.nexthop": [["192.0.2.9"], ["me"]],
    "dns.domain": [
      ["lab", "corp.example"],
      ["a b", "a,b", ".lab", "a/b"],
    ],
    "dns.search": [["corp.example"], ["a.example, b.example", "a b"]],
    "dns.mode": [["managed", "dynamic", "none"], ["off"]],
    "dns.nameservers": [["192.0.2.53"], ["ns1.example"]],
    "dns.zone.forward": [[named("network_zone")], ["nosuch.example"]],
    "dns.zone.reverse.ipv4": [[named("network_zone")]],
    "security.acls": [[named("acl")], [`${named("acl")},${named("acl")}`, "nosuch"]],
    ...under("security.acls.default", { "ingress.action": ACTION, "egress.action": ACTION, "ingress.logged": BOOL }),
  }),

  ovn: (draws) => ({
    ...Object.fromEntries(
      Object.entries(KEYS.bridge(draws)).filter(([key]) =>
        /^(user|security|dns\.[dsz]|bridge\.[mh]|ipv.\.(address|nat|dhcp)$)/.test(key),
      ),
    ),
    network: [["uplink"], [draws.named("network"), "nosuch", "none"]],
    "ipv4.nat.address": [["172.20.1.7"], ["192.0.2.7"]],
  }),

  physical: ({ near }) => ({
    ...USER,
    parent: [["spare1", "spare2"], ["nosuch0"]],
    mtu: [[1400], [100]],
    "ipv4.gateway": [[`${near(1)}/24`], [near(1), `${near(0)}/24`]],
    "ipv4.ovn.ranges": [[`${near(100)}-${near(200)}`], ["10.77.7.2-10.77.7.9"]],
    "ipv4.routes": [["172.20.1.0/24"], ["172.20.1.1/24"]],
    "dns.nameservers": [["192.0.2.53"], ["ns1.example"]],
  }),

  macvlan: () => ({ ...USER, parent: [["spare1"], ["nosuch0"]], mtu: [[1400], [100]] }),

  network_zone: () => ({
    ...USER,
    "dns.nameservers": [["ns1.example.org", "ns1.example.org,ns2.example.org"], ["192.0.2.53"]],
    "network.nat": BOOL,
    "peers.ns.address": [["192.0.2.53"], ["ns1.example.org", "192.0.2.53:53"]],
  }),

  project: ({ named }) => ({
    ...USER,
    ...under("features", each("images profiles networks storage.volumes storage.buckets networks.zones", BOOL)),
    ...under(
      "limits",
      each("instances containers networks", [
        [1, 2, 5],
        [0, -1, "many", 4294967296],
      ]),
    ),
    "limits.cpu": [
      [1, 4],
      ["0-3", 0],
    ],
    "limits.processes": [[200, 1000], ["max"]],
    "limits.memory": [
      ["256MiB", "4GiB"],
      ["50%", "4G"],
    ],
    "limits.disk": [
      ["64MiB", "10GiB"],
      ["0", "1T"],
    ],
    [`limits.disk.pool.${named("pool")}`]: [["64MiB", "10GiB"], ["0"]],
    "images.remote_cache_expiry": [[10], ["10d"]],
    "images.auto_update_interval": [[0, 6], ["6h"]],
    "images.default_architecture": [["x86_64"], ["amd64", "intel"]],
    ...each("backups.compression_algorithm images.compression_algorithm", COMPRESSION),
    ...under("restricted", {
      ...each(
        "snapshots backups containers.nesting containers.lowlevel cluster.target virtual-machines.nesting",
        ALLOW,
      ),
      ...under("devices", each("proxy unix-char", ALLOW)),
      ...under("devices", each("nic disk", [["allow", "managed", "block"], ["none"]])),
      "devices.disk.paths": [[SCRATCH, `${SCRATCH}/full,/srv`], ["srv"]],
      "containers.privilege": [["allow", "unprivileged", "isolated"], ["block"]],
      "containers.interception": [["allow", "block", "full"], ["some"]],
      "idmap.uid": [
        ["1000", "1000-1999"],
        ["1000:1000", "1999-1000"],
      ],
      "cluster.groups": [[named("cluster_group")], ["nosuch"]],
      "networks.access": [[named("network")], ["nosuch"]],
      "networks.uplinks": [["uplink"], ["nosuch"]],
      "networks.subnets": [["uplink:172.20.1.0/25"], ["10.0.0.0/24", "uplink:10.77.0.0/24"]],
      "networks.zones": [["example.org"], ["other.example"]],
      "storage-pools.access": [[named("pool")], ["nosuch"]],
    }),
  }),

  instance: () => ({
    ...USER,
    ...SNAPSHOTS,
    ...each(
      "boot.autostart security.nesting security.privileged security.idmap.isolated security.protection.delete security.syscalls.intercept.mknod",
      BOOL,
    ),
    "boot.autostart.priority": [[1, 10], ["high"]],
    "limits.memory": [
      ["128MiB", "1GiB"],
      ["50%", "1G", "1KiB", "150%", "0"],
    ],
    "limits.cpu": [
      [1, 2],
      ["0-1", "0-63", "two", 0],
    ],
    "limits.cpu.allowance": [
      ["50%", "25ms/100ms"],
      ["half", "25ms"],
    ],
    "limits.processes": [
      [100, 500],
      ["max", -1],
    ],
    "limits.kernel.nofile": [[1024], ["lots", "2048:1024"]],
    "security.idmap.size": [
      [65536, 100000],
      ["64k", 100],
    ],
    "raw.idmap": [["both 1000500 500"], ["1000 1000", "both 1000 1000", "uid 1000500-1000510 500"]],
    "environment.LANG": [["C"], ["a\nb"]],
  }),

  server: ({ named }) => ({
    ...USER,
    "images.auto_update_interval": [
      [0, 6],
      ["6h", -1],
    ],
    "images.remote_cache_expiry": [[5, 10], ["10d"]],
    "images.auto_update_cached": BOOL,
    "core.shutdown_timeout": [[2], ["2m"]],
    ...each("backups.compression_algorithm images.compression_algorithm", COMPRESSION),
    "core.metrics_address": [["127.0.0.1:9101"], ["127.0.0.1:22", "192.0.2.1:9101", "127.0.0.1:99999"]],
    "core.dns_address": [["127.0.0.1:8853"], ["127.0.0.1:dns", "192.0.2.1:8853"]],
    "storage.backups_volume": [[`${named("pool")}/${named("volume")}`], [named("volume"), "nosuch/v"]],
  }),
};
