/** The types of config values, which are all text to the server. */
import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import { isFalse, isTrue } from "../support/booleans.js";
import { sameSecret } from "../support/secrets.js";
import { parseSize, sameSize, suggestSize } from "../support/sizes.js";
import { closest, listWords } from "../support/words.js";

export interface ValueType {
  /** Completes "KEY must be …". */
  expected: string;
  accepts(value: string): boolean;
  /** What a refused value most likely means. */
  suggest?(value: string): string | undefined;
  /** What is wrong with a refused value, for one that is too long or too private to quote. */
  explain?(value: string): string | undefined;
  /** Whether another spelling means the same. */
  same?(wanted: string, stored: string): boolean;
}

export const text: ValueType = { expected: "text", accepts: () => true };

/** A state file holds only its fingerprint. */
export const secret: ValueType = { ...text, same: sameSecret };

export const bool: ValueType = {
  expected: "true or false",
  accepts: (value) => isTrue(value) || isFalse(value),
  suggest: (value) => closest(value, ["true", "false"]),
  same: (wanted, stored) => (isTrue(wanted) && isTrue(stored)) || (isFalse(wanted) && isFalse(stored)),
};

export const size: ValueType = {
  expected: "a whole number with a unit, such as 10GiB or 500MB",
  accepts: (value) => parseSize(value) !== undefined,
  suggest: suggestSize,
  same: sameSize,
};

export function sizeWhere(expected: string, fits: (bytes: bigint) => boolean): ValueType {
  const accepts = (value: string) => {
    const bytes = parseSize(value);
    return bytes !== undefined && fits(bytes);
  };
  return { ...size, expected, accepts };
}

export function integer(least = 0, most = Infinity): ValueType {
  return {
    expected: most === Infinity ? "a whole number" : `a whole number from ${least} to ${most}`,
    accepts: (value) => /^-?\d+$/.test(value) && Number(value) >= least && Number(value) <= most,
  };
}

export function matching(expected: string, pattern: RegExp): ValueType {
  return { expected, accepts: (value) => pattern.test(value) };
}

export function oneOf(...options: string[]): ValueType {
  return {
    expected: listWords(options, "or"),
    accepts: (value) => options.includes(value),
    suggest: (value) => closest(value, options),
  };
}

export function either(first: ValueType, second: ValueType): ValueType {
  return {
    expected: `${first.expected}, or ${second.expected}`,
    accepts: (value) => first.accepts(value) || second.accepts(value),
    suggest: (value) => first.suggest?.(value) ?? second.suggest?.(value),
    same: (wanted, stored) => first.same?.(wanted, stored) ?? false,
  };
}

export function listOf(item: ValueType): ValueType {
  const itemsOf = (value: string) => value.split(",").map((part) => part.trim());
  return {
    expected: `a comma list, each item ${item.expected}`,
    accepts: (value) => itemsOf(value).every((part) => item.accepts(part)),
    suggest(value) {
      const meant = itemsOf(value).map((part) => (item.accepts(part) ? part : item.suggest?.(part)));
      return meant.every((part) => part && item.accepts(part)) ? meant.join() : undefined;
    },
    same: (wanted, stored) => itemsOf(wanted).join() === itemsOf(stored).join(),
  };
}

export const url: ValueType = {
  expected: "a URL such as https://storage.example.net",
  accepts: (value) => /^https?:\/\/[^\s/]\S*$/i.test(value),
  suggest: (value) => (/^[\w.-]+(:\d+)?$/.test(value) ? `https://${value}` : undefined),
};

export const absolutePath: ValueType = { expected: "an absolute path", accepts: (value) => value.startsWith("/") };

/** The server takes no zone, as in fe80::1%eth0, and counts ::ffff:192.0.2.1 as IPv4. */
const versionOf = (value: string) =>
  value.includes("%") ? 0 : /^::ffff:\d+\./i.test(value) && isIP(value) ? 4 : isIP(value);

export function address(family?: 4 | 6): ValueType {
  return {
    expected: `an IP${family ? `v${family}` : ""} address`,
    accepts: (value) => (family ? versionOf(value) === family : versionOf(value) !== 0),
  };
}

export function subnet(family: 4 | 6): ValueType {
  return {
    expected: `an IPv${family} address with a prefix length`,
    accepts(value) {
      const [, host = "", length] = /^(.*)\/(\d{1,3})$/.exec(value) ?? [];
      return isIP(host) === family && versionOf(host) === family && Number(length) <= (family === 4 ? 32 : 128);
    },
  };
}

export function addressRange(family: 4 | 6): ValueType {
  return {
    expected: `two IPv${family} addresses, as FIRST-LAST`,
    accepts: (value) => /^[^-]+-[^-]+$/.test(value) && value.split("-").every((end) => versionOf(end) === family),
    suggest: (value) => (/\s-|-\s/.test(value) ? value.replace(/\s*-\s*/, "-") : undefined),
  };
}

/** Sending `auto` again would renumber the network, so it matches whatever the server chose. */
export function chosenByServer(type: ValueType): ValueType {
  return { ...type, same: (wanted, stored) => wanted === "auto" && stored !== "none" };
}

/** The first address of the subnet, if `value` is an address with a prefix length. */
function startOf(value: string, family: 4 | 6): string | undefined {
  if (!subnet(family).accepts(value)) return undefined;
  return (family === 4 ? ipaddr.IPv4 : ipaddr.IPv6).networkAddressFromCIDR(value).toString();
}

/** Whether it is a subnet by its first address, as 10.0.0.0/24 is and 10.0.0.1/24 is not. */
export function isWholeSubnet(value: string, family: 4 | 6): boolean {
  const start = startOf(value, family);
  return start !== undefined && start === ipaddr.parseCIDR(value)[0].toString();
}

export function wholeSubnet(family: 4 | 6): ValueType {
  return {
    expected: `an IPv${family} subnet such as ${family === 4 ? "10.0.0.0/24" : "2001:db8::/64"}`,
    accepts: (value) => isWholeSubnet(value, family),
    suggest(value) {
      if (isIP(value) === family) return `${value}/${family === 4 ? 32 : 128}`;
      const start = startOf(value, family);
      return start && value.replace(/.*\//, `${start}/`);
    },
  };
}

/** `10.0.0.1/24` for `10.0.0.0/24`, unless the subnet has only one address. */
export function firstHostOf(whole: string): string | undefined {
  const [start, length] = ipaddr.parseCIDR(whole);
  const bytes = start.toByteArray();
  if (length === bytes.length * 8) return undefined;
  return `${ipaddr.fromByteArray(bytes.with(-1, (bytes.at(-1) ?? 0) + 1)).toString()}/${length}`;
}

/** One address with the prefix length of its subnet. People often give the subnet's own. */
export function hostInSubnet(family: 4 | 6): ValueType {
  return {
    expected: `an IPv${family} address with a prefix length (such as ${family === 4 ? "10.0.0.1/24" : "fd42::1/64"}) that is not the subnet's first`,
    accepts: (value) => subnet(family).accepts(value) && !isWholeSubnet(value, family),
    suggest: (value) => (isWholeSubnet(value, family) ? firstHostOf(value) : undefined),
  };
}

/** A network's `ipv4.address` or `ipv6.address`. */
export const ownAddress = (type: ValueType) => chosenByServer(either(type, oneOf("auto", "none")));
