/** The types of values that only instances and their devices have. */
import { isIP } from "node:net";
import { parseDocument } from "yaml";
import { parseSize } from "../../support/sizes.js";
import { bool, either, integer, size, type ValueType } from "../values.js";

export function matching(expected: string, pattern: RegExp): ValueType {
  return { expected, accepts: (value) => pattern.test(value) };
}

export const anyInteger = integer(-Infinity);
export const priority = integer(0, 10);
export const count = integer(0, 2 ** 32 - 1);
export const boolOrSize = either(bool, size);
export const fileMode = matching("an octal mode such as 0660", /^0*[0-7]{1,4}$/);
export const usbId = matching("four hex digits", /^[0-9a-f]{4}$/);
export const oneLine = matching("one line of text", /^[^\n]*$/);
export const bitRate = matching("a rate such as 100Mbit", /^\d+([kMGTPE]?bit|[KMGTPE]ibit)?$/);
export const interfaceName = matching("2 to 15 letters, digits, dashes, dots or underscores", /^[\w.-]{2,15}$/);

export const macAddress: ValueType = {
  ...matching("a MAC address such as 00:16:3e:12:34:56", /^[0-9a-f]{2}(:[0-9a-f]{2}){5}$/i),
  same: (wanted, stored) => wanted.toLowerCase() === stored.toLowerCase(),
};

export const cpus = matching(
  "a number of CPUs, or a list of them such as 0-3,8",
  /^(\d+(-\d+)?(,\d+(-\d+)?)*|\w+=\d+(,\w+=\d+)*)$/,
);

export const cpuAllowance = matching(
  "a share such as 50%, or a time such as 25ms/100ms",
  /^(\d+%|\d+(ms)?\/\d+(ms)?)$/,
);

export const memory: ValueType = {
  ...size,
  expected: "a size such as 2GiB, or a share such as 50%",
  accepts: (value) => /^0*[1-9]\d*%$/.test(value) || Boolean(parseSize(value)),
};

/** Tags and repeated keys are no fault to the server's parser. */
const isYaml = (text: string) => parseDocument(text, { uniqueKeys: false }).errors.every(isNoFault);
const isNoFault = ({ code }: { code: string }) => code === "MULTIPLE_DOCS" || code === "TAG_RESOLVE_FAILED";

export const yaml: ValueType = { expected: "valid YAML", accepts: isYaml };

/** Other forms of user data, such as scripts, are not looked into. */
export const cloudConfig: ValueType = {
  expected: "valid YAML after its #cloud-config line",
  accepts: (value) => !value.startsWith("#cloud-config\n") || isYaml(value),
};

export interface ProxyAddress {
  protocol: string;
  host: string;
  /** How many ports it names. A socket has none. */
  ports: number;
}

export function parseProxyAddress(value: string): ProxyAddress | undefined {
  if (/^unix:./.test(value)) return { protocol: "unix", host: value.slice(5), ports: 0 };
  const [, protocol, bracketed, plain, list = ""] = /^(tcp|udp):(?:\[(.+)\]|([^:]*)):([\d,-]+)$/.exec(value) ?? [];
  const host = bracketed ?? plain ?? "";
  if (!protocol || (host && !isIP(host))) return undefined;
  let ports = 0;
  for (const range of list.split(",")) {
    const [first = NaN, last = first, more] = range.split("-").map((end) => (end ? Number(end) : NaN));
    if (more !== undefined || !(first <= last && last <= 65535)) return undefined;
    ports += last - first + 1;
  }
  return { protocol, host, ports };
}

export const proxyAddress: ValueType = {
  expected: "an address such as tcp:0.0.0.0:80, udp:[::]:53 or unix:/run/app.sock",
  accepts: (value) => parseProxyAddress(value) !== undefined,
  suggest: (value) => [`tcp:${value}`, `tcp:0.0.0.0:${value}`].find((meant) => parseProxyAddress(meant)),
};
