const OWN_WORDS = new Set(
  `a about above absent access acl acls action add address addresses admin after again against all allow allowed alone
   already also always an and another any anywhere apply are argument as at attach attached auto back be because been
   before below between block both bridge bridged btrfs bucket buckets built but by bytes can cannot ceph change changed
   changes check close closes cluster code command config container containers content copy core correct could create
   created custom daily data day days default delete deleted description destination device devices dhcp dir disabled
   disk dns do does driver drop dropped each earlier egress empty enabled error every exist exists expire expires expiry
   external fail failed false file files filesystem filter filtered firewall first folder for from give has have hold
   holds host hosts hour hourly hours icmp icmp4 icmp6 if image in incus ingress instance instances internal into ipv4
   ipv6 is iso it item its keep kept key keys last later leave left limit list local log logged loop lvm lxd lxplay made
   make may member members minute month monthly more most mount mounts move must name named names needs network networks
   never new next nic no none not note nothing now of off offline old on once one only open opens or other out over ovn
   own pass path pattern peer ping plan playbook pool pools port ports present profile profiles project projects
   protocol read reject rejected remote remove rename replace restore root router rule rules run running same schedule
   scheduled secret server set shared size snapshot snapshots so source start state still stop stopped storage take
   taken takes target task tasks tcp test text than that the their them then there these they this through time to too
   traffic true two type udp unknown unless unset until up update use used user uses value values variable vm volume
   volumes warning was week weekly weeks what when where which while will with without would write year zfs`.split(
    /\s+/,
  ),
);

/** Whether lxplay's sentences may hold a word for reasons of their own. */
export function isOwnWord(word: string): boolean {
  return OWN_WORDS.has(word.toLowerCase()) || /^\d{1,3}$/.test(word);
}
