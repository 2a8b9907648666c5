/** The types of values that only instances and their devices have. */
import { isIP } from "node:net";
import { parseDocument } from "yaml";
import { parseSize } from "../../support/sizes.js";
import { bool, either, integer, matching, secret, size, type ValueType } from "../values.js";

export const anyInteger = { ...integer(-(2 ** 63), 2 ** 63), expected: "a whole number" };
export const priority = integer(0, 10);
export const count = integer(0, 2 ** 32 - 1);
export const boolOrSize = either(bool, size);
export const fileMode = matching("an octal mode such as 0660", /^0*[0-7]{1,4}$/);
export const usbId = matching("four hex digits", /^[0-9a-f]{4}$/);
export const oneLine: ValueType = { ...matching("one line of text", /^[^\n]*$/), explain: () => "it has several" };
export const bitRate = matching("a rate such as 100Mbit", /^\d+([kMGTPE]?bit|[KMGTPE]ibit)?$/);
export const interfaceName = matching("2 to 15 letters, digits, dashes, dots or underscores", /^[\w.-]{2,15}$/);

export const macAddress: ValueType = {
  ...matching("a MAC address such as 00:16:3e:12:34:56", /^[0-9a-f]{2}(:[0-9a-f]{2}){5}$/i),
  same: (wanted, stored) => wanted.toLowerCase() === stored.toLowerCase(),
};

export const pciAddress = matching(
  "a PCI address such as 0000:01:00.0",
  /^([\da-f]{4}:)?[\da-f]{2}:[\da-f]{2}\.[\da-f]$/i,
);
export const base64 = {
  ...secret,
  expected: "Base64",
  accepts: (value: string) => /^[A-Za-z\d+/\r\n]*=*\s*$/.test(value),
  explain: () => "it holds other characters",
};

function namesCpuTwice(list: string): boolean {
  const ranges = list.split(",").map((item) => item.split("-").map(Number));
  return ranges.some(([first = 0, last = first], index) =>
    ranges.slice(0, index).some(([start = 0, end = start]) => Math.max(first, start) <= Math.min(last, end)),
  );
}

export const cpus: ValueType = {
  expected: "a number of CPUs, or a list such as 0-3,8 that names each once",
  accepts: (value) =>
    /^\w+=\d+(,\w+=\d+)*$/.test(value) || (/^\d+(-\d+)?(,\d+(-\d+)?)*$/.test(value) && !namesCpuTwice(value)),
};

export const cpuAllowance = matching(
  "a share such as 50%, or a time such as 25ms/100ms",
  /^(\d+%|\d+(ms)?\/\d+(ms)?)$/,
);

export const memory: ValueType = {
  ...size,
  expected: "a size such as 2GiB, or a share such as 50%",
  accepts: (value) => /^0*[1-9]\d*%$/.test(value) || Boolean(parseSize(value)),
};

/** A bracket or a quote that goes on in a line which is not indented enough for YAML 1.2. Older parsers allow that. */
const RUNS_ON = /sufficiently indented|Missing closing .quote/;
const NO_FAULT = ["MULTIPLE_DOCS", "TAG_RESOLVE_FAILED"];
const MOST_LINES_INDENTED = 200;

/** The first fault that the server's parser would find too. It never quotes the text, which may hold passwords. */
function findYamlFault(text: string): string | undefined {
  const lines = text.split("\n");
  const indented = new Set<number>();
  let first: string | undefined;
  for (;;) {
    const source = lines.join("\n");
    const { errors } = parseDocument(source, { uniqueKeys: false, prettyErrors: false });
    const error = errors.find(({ code }) => !NO_FAULT.includes(code));
    if (!error) return undefined;
    const at = source.slice(0, error.pos[0]).split("\n").length - 1;
    first ??= `it goes wrong at its line ${at + 1} (${error.code.toLowerCase().replaceAll("_", " ")})`;
    let next = error.code === "MISSING_CHAR" ? at + 1 : at;
    while (indented.has(next) || lines[next]?.trim() === "") next++;
    if (!RUNS_ON.test(error.message) || next >= lines.length) return first;
    if (indented.add(next).size > MOST_LINES_INDENTED) return undefined;
    lines[next] = " ".repeat(80) + lines[next];
  }
}

export const yaml: ValueType = {
  expected: "valid YAML",
  accepts: (value) => !findYamlFault(value),
  explain: findYamlFault,
};

/** Other forms of user data, such as scripts, are not looked into. */
export const cloudConfig: ValueType = {
  ...yaml,
  accepts: (value) => !value.startsWith("#cloud-config\n") || yaml.accepts(value),
};

export const idMapLines = matching(
  "lines such as both 1000 1000, or uid 50-60 500-510",
  /^(\s*(both|uid|gid) \d+(-\d+)? \d+(-\d+)?[ \t]*(\n|$))*\s*$/,
);

export interface ProxyAddress {
  protocol: string;
  host: string;
  /** How many ports it names. A socket has none. */
  ports: number;
  ranges: { first: number; last: number }[];
}

export function parseProxyAddress(value: string): ProxyAddress | undefined {
  if (/^unix:./.test(value)) return { protocol: "unix", host: value.slice(5), ports: 0, ranges: [] };
  const [, protocol, bracketed, plain, list = ""] = /^(tcp|udp):(?:\[(.+)\]|([^:]*)):([\d,-]+)$/.exec(value) ?? [];
  const host = bracketed ?? plain ?? "";
  if (!protocol || (host && !isIP(host))) return undefined;
  const ranges = [];
  for (const range of list.split(",")) {
    const [first = NaN, last = first, more] = range.split("-").map((end) => (end ? Number(end) : NaN));
    if (more !== undefined || !(first <= last && last <= 65535) || (range.includes("-") && first === last))
      return undefined;
    ranges.push({ first, last });
  }
  return { protocol, host, ranges, ports: ranges.reduce((sum, { first, last }) => sum + last - first + 1, 0) };
}

export const proxyAddress: ValueType = {
  expected: "an address such as tcp:0.0.0.0:80, udp:[::]:53 or unix:/run/app.sock",
  accepts: (value) => parseProxyAddress(value) !== undefined,
  suggest: (value) => [`tcp:${value}`, `tcp:0.0.0.0:${value}`].find((meant) => parseProxyAddress(meant)),
};
