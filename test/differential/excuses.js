/** Refusals of what a server accepts, for a harm that the test cannot see happen. Each has its reason. */
const EXCUSES = [
  [/^profile .* there is no (pool|volume|network)/, "no instance with that profile could be created or started"],
  [/^attachment .*"profile".* there is no (pool|volume)/, "no instance with that profile could start"],
  [/is an ISO volume, and a rename would leave its data behind/, "the data stays under the old name"],
  [/the snapshot name .* is illegal|a pattern may hold %d only once/, "every snapshot that is named by it would fail"],
  [/^attachment .* gets volume .* of profile/, "the volume would stay attached"],
  [/^volume_copy .* exists, and is not lxplay's copy/, "without a target, the name means the volume that has it"],
  [/is the first or last address of/, "no instance gets that address"],
  [/^server .* is the same on every member/, "it would change the other members too"],
  [/^network_peer .* (is not an OVN network|cannot be its own peer)/, "the peering could never carry a packet"],
  [/^(profile|attachment .*"profile").* takes no path/, "no instance with that profile could start"],
  [/has a limits.disk.pool.* its volumes would come to/, "the project would be over the limit that it declares"],
  [/ is taken by device/, "one disk would hide the other"],
  [/^network_forward .* the listen address .* is taken by/, "only one of the two would get the packets"],
  [/is an interface of the host, which the server does not manage/, "the name would no longer mean that interface"],
  [/zone name .* cannot contain "\/"/, "no request could name the zone again"],
  [/would be in no cluster group/, "every member is meant to be in one"],
  [
    /security.shifted and security.unmapped exclude each other/,
    "only one of them can hold, and newer servers refuse it",
  ],
  [/features\..* cannot change while it holds/, "what it holds would lose what it names in the default project"],
  [/cannot copy an ISO volume within one btrfs pool/, "that has been seen to fail on the copy's quota"],
  [/its firewall cannot read the icmp_type/, "no bridge could take the ACL"],
  [/port (0|70000) is out of range/, "no packet has that port"],
];

export function excuseFor({ module, args }, message) {
  const text = `${module} ${JSON.stringify(args)} ${message}`;
  return EXCUSES.find(([pattern]) => pattern.test(text))?.[1];
}
