/** The types of config values, which are all text to the server. */
import { isIP } from "node:net";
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
    same: (wanted, stored) => itemsOf(wanted).join() === itemsOf(stored).join(),
  };
}

export const url: ValueType = {
  expected: "a URL such as https://storage.example.net",
  accepts: (value) => /^https?:\/\/[^\s/]\S*$/i.test(value),
  suggest: (value) => (/^[\w.-]+(:\d+)?$/.test(value) ? `https://${value}` : undefined),
};

export const absolutePath: ValueType = { expected: "an absolute path", accepts: (value) => value.startsWith("/") };

export function address(family?: 4 | 6): ValueType {
  return {
    expected: `an IP${family ? `v${family}` : ""} address`,
    accepts: (value) => (family ? isIP(value) === family : isIP(value) !== 0),
  };
}

export function subnet(family: 4 | 6): ValueType {
  return {
    expected: `an IPv${family} address with a prefix length`,
    accepts(value) {
      const [, host = "", length] = /^(.*)\/(\d{1,3})$/.exec(value) ?? [];
      return isIP(host) === family && Number(length) <= (family === 4 ? 32 : 128);
    },
  };
}

export function addressRange(family: 4 | 6): ValueType {
  return {
    expected: `two IPv${family} addresses, as FIRST-LAST`,
    accepts: (value) => /^[^-]+-[^-]+$/.test(value) && value.split("-").every((end) => isIP(end) === family),
  };
}

/** Sending `auto` again would renumber the network, so it matches whatever the server chose. */
export function chosenByServer(type: ValueType): ValueType {
  return { ...type, same: (wanted, stored) => wanted === "auto" && stored !== "none" };
}

/** A network's `ipv4.address` or `ipv6.address`. */
export function ownAddress(family: 4 | 6): ValueType {
  const type = either(subnet(family), oneOf("auto", "none"));
  if (family === 6) return chosenByServer(type);
  // The server wants its own address in the subnet, and people often give the subnet's.
  const isSubnetItself = (value: string) => /\.0\/24$|\.0\.0\/16$|\.0\.0\.0\/8$/.test(value);
  return chosenByServer({
    expected: "the network's own IPv4 address with a prefix length (such as 10.0.0.1/24), auto or none",
    accepts: (value) => type.accepts(value) && !isSubnetItself(value),
    suggest: (value) => (isSubnetItself(value) ? value.replace(".0/", ".1/") : type.suggest?.(value)),
  });
}
