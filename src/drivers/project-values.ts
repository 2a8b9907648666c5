/** The types of values that projects have, some of them in common with the server. */
import ipaddr from "ipaddr.js";
import { isIP } from "node:net";
import { listWords } from "../support/words.js";
import { isSince, type ServerRelease } from "./server.js";
import { matching, oneOf, type ValueType } from "./values.js";

export interface IdRange {
  first: number;
  last: number;
}

/** `1000` or `1000-1999`. */
export function parseIdRange(text: string): IdRange | undefined {
  const [, start, end] = /^(\d+)(?:-(\d+))?$/.exec(text) ?? [];
  const [first, last] = [Number(start), Number(end ?? start)];
  return last < 2 ** 32 && (end === undefined || first < last) ? { first, last } : undefined;
}

export const idRange: ValueType = {
  expected: "an ID such as 1000, or a rising range such as 1000-1999",
  accepts: (value) => parseIdRange(value) !== undefined,
};

export const architecture = oneOf(
  ..."i686 x86_64 armv6l armv7l armv8l aarch64 ppc ppc64 ppc64le s390x mips mips64 riscv32 riscv64".split(" "),
  "loongarch64",
);

export const macPattern = matching("a pattern such as 10:66:6a:xx:xx:xx", /^[\da-fx]{2}(:[\da-fx]{2}){5}$/i);

export const uplinkSubnet: ValueType = {
  expected: "an uplink and a subnet, such as uplink:192.0.2.0/24",
  accepts(value) {
    const [, address = "", length] = /^[^:]+:(.+)\/(\d{1,3})$/.exec(value) ?? [];
    if (!isIP(address) || address.includes("%")) return false;
    const bits = ipaddr
      .parse(address)
      .toByteArray()
      .map((byte) => byte.toString(2).padStart(8, "0"))
      .join("");
    return Number(length) <= bits.length && !bits.includes("1", Number(length));
  },
};

const COMPRESSORS = ["bzip2", "gzip", "lzma", "pigz", "pzstd", "squashfs", "xz", "zstd"];

/**
 * Older servers run whatever program a compression algorithm names. Newer ones have a list, and so have Debian's builds of
 * LXD 5.0.2 and Incus 6.0.4.
 */
export function compressionFault(value: string, server: ServerRelease): string | undefined {
  const [program = "", ...options] = value.trim().split(/\s+/);
  const isIncus = isSince(server, "incus", "6.0.4", "6.22");
  const isLxd = server.flavour === "lxd" && (server.version === "5.0.2" || isSince(server, "lxd", "5.21.5", "6.7"));
  if (value === "none" || !(isIncus || isLxd)) return undefined;
  const known = isIncus ? [...COMPRESSORS, "lz4", "pxz", "tar2sqfs"].sort() : COMPRESSORS;
  if (!known.includes(program)) return `Use ${listWords([...known, "none"], "or")}.`;
  const hasOtherOption = options.some((option) => !/^(-[1-9]|--rsyncable)$/.test(option));
  return hasOtherOption && isSince(server, "incus", "7.0.1", "7.2")
    ? "Give it no options but -1 to -9 and --rsyncable."
    : undefined;
}
