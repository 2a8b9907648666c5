/** The options with which the kernel mounts btrfs. The server passes them on, and fails if the mount does. */
import { closest } from "../../support/words.js";
import type { ValueType } from "../values.js";

const words = (text: string) => text.trim().split(/\s+/);

/** Each also with `no` in front. */
const SWITCHES =
  words(`acl atime autodefrag barrier datacow datasum dev diratime discard enospc_debug exec flushoncommit
  inode_cache iversion lazytime mand relatime space_cache ssd ssd_spread strictatime suid treelog`);

const FLAGS = [
  ...SWITCHES.flatMap((name) => [name, `no${name}`]),
  ...words(`async bind check_int check_int_data clear_cache compress compress-force defaults degraded dirsync nologreplay
    norecovery posixacl rbind recovery ref_verify remount rescan_uuid_tree ro rw seclabel skip_balance sync usebackuproot
    user_subvol_rm_allowed`),
];

const COMPRESSION = /^(no|none|lzo|zlib|zstd)(:-?\d+)?$/;
const [NUMBER, ANY] = [/^\d+$/, /./];

const VALUES = new Map([
  ["compress", COMPRESSION],
  ["compress-force", COMPRESSION],
  ["discard", /^a?sync$/],
  ["space_cache", /^v[12]$/],
  ["fatal_errors", /^(bug|panic)$/],
  ...words("commit metadata_ratio subvolid thread_pool").map((name) => [name, NUMBER] as const),
  ...words(
    "check_int_print_mask context defcontext device fragment fscontext max_inline rescue rootcontext subvol",
  ).map((name) => [name, ANY] as const),
]);

function isKnown(option: string): boolean {
  const [, name = option, value] = /^([^=]*)=(.*)$/s.exec(option) ?? [];
  return value === undefined ? name === "" || FLAGS.includes(name) : VALUES.get(name)?.test(value) === true;
}

/** A comma in quotes is part of a security context. */
const optionsIn = (value: string) => value.replace(/"[^"]*"/g, "x").split(",");

export const btrfsMountOptions: ValueType = {
  expected: "mount options of btrfs, with commas and no spaces between them",
  accepts: (value) => optionsIn(value).every(isKnown),
  explain: (value) => `it has no ${JSON.stringify(optionsIn(value).find((option) => !isKnown(option)))}`,
  suggest(value) {
    const meant = value.split(",").map((option) => (isKnown(option.trim()) ? option.trim() : closest(option, FLAGS)));
    return meant.includes(undefined) ? undefined : meant.join();
  },
};
