/** The names that are drawn for new objects. */
export const NAMES = {
  pool: [
    ["fast", "slow", "data"],
    ["a b", "-p", "pool.1", "café", "p".repeat(70)],
  ],
  volume: [
    ["db", "logs", "www", "cache"],
    ["disc.iso", "a b", "a_b", "-v", ".v", "v&w", "v".repeat(250), "café", "disc"],
  ],
  iso: [
    ["disc", "rescue"],
    ["db", "disc.iso", "a b"],
  ],
  bucket: [
    ["photos", "backups"],
    ["B1", "ab", "a..b", "db"],
  ],
  snapshot: [
    ["s0", "s1", "nightly"],
    ["-x", ".x", "a b", "s:1", "s".repeat(250)],
  ],
  network: [
    ["net1", "net2", "net3"],
    ["eth0", "spare0", "lo", "a", "a..b", "a-name-too-long-0", "fifteen-letters", "n:1", "-n"],
  ],
  acl: [
    ["web", "db", "base"],
    ["2nd", "a_b", "@x", "12", "a-"],
  ],
  address_set: [
    ["office", "vpn"],
    ["2nd", "a_b", "a-"],
  ],
  network_zone: [
    ["lab.example.org", "example.net", "1.10.in-addr.arpa"],
    ["a b", "example.org.", "-x.example", "a/b"],
  ],
  network_zone_record: [
    ["www", "mail"],
    ["*", "@", "a b", "_sip._tcp", "a/b"],
  ],
  project: [
    ["team", "shop"],
    ["a_b", "a b", "café", "a\\b", "-p", "p.1"],
  ],
  profile: [
    ["web", "small"],
    ["a b", "a/b", "-p", ".."],
  ],
  instance: [
    ["c1", "c2", "c3"],
    ["1c", "c_1", "c.1", "C1", "c-"],
  ],
  image_alias: [
    ["base", "tiny"],
    ["a/b", "a b", "a:b"],
  ],
  certificate: [["ci", "laptop"], ["a b"]],
  cluster_group: [
    ["gpu", "edge"],
    ["@g", "a b", "a/b", "default"],
  ],
  peer: [
    ["other", "db"],
    ["internal", "a b", "2nd"],
  ],
  device: [
    ["data", "extra"],
    ["_x", "data-", "a/b", ".x", "a b", "root", "eth0"],
  ],
};
