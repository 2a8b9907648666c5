/** JSON, Base64, hashes and URLs. */
import { createHash, getHashes } from "node:crypto";
import { percentEscape, unicodeEscape } from "../../support/words.js";
import { allowText, joinText, repeatText } from "../budget.js";
import { type Callable, type Table, takes } from "../callable.js";
import { fail } from "../errors.js";
import { toText } from "../json.js";
import { dictFrom, getItem, iterate } from "../python/containers.js";
import { readJson, writeJson } from "../python/json.js";
import { asInteger } from "../python/numbers.js";
import { str } from "../python/text.js";
import { asString, truthy } from "../python/types.js";
import { defined, type Dict, isDict, type Value } from "../values.js";

const ANSIBLE_NAMESPACE = "361E6D51-FAEC-444A-9079-341386DA8E2E";

function jsonWriter(defaults: { indent: Value; sortsKeys: boolean }): Callable<Value, string> {
  return takes(
    "indent? sort_keys? ensure_ascii? separators?",
    (value, indent = defaults.indent, sortsKeys = defaults.sortsKeys, ascii = true, separators = null) => {
      const [comma = indent === null ? ", " : ",", colon = ": "] = iterate(separators ?? []).map(asString);
      const margin = indent === null || typeof indent === "string" ? indent : repeatText(" ", asInteger(indent));
      return writeJson(value, {
        indent: margin ?? undefined,
        sortsKeys: truthy(sortsKeys),
        ascii: truthy(ascii),
        comma,
        colon,
      });
    },
  );
}

function encodingNamed(name: Value): BufferEncoding {
  const encoding = str(name).toLowerCase().replace(/[-_]/g, "");
  if (encoding === "utf8" || encoding === "utf16le" || encoding === "latin1" || encoding === "ascii") return encoding;
  return fail(`the encoding "${str(name)}" is not supported`, "Use utf-8, utf-16-le or latin-1.");
}

function hash(value: Value, algorithm: Value = "sha1"): string {
  const name = str(algorithm).replace("_", "-");
  if (!getHashes().includes(name)) fail(`the hash "${name}" is not supported`, "Use sha256, sha512, sha1 or md5.");
  return createHash(name).update(toText(value)).digest("hex");
}

function toUuid(value: Value, namespace: Value = ANSIBLE_NAMESPACE): string {
  const prefix = Buffer.from(str(namespace).replaceAll("-", ""), "hex");
  if (prefix.length !== 16) fail("the namespace is not a UUID", "Give 32 hexadecimal digits.");
  const bytes = createHash("sha1").update(prefix).update(toText(value)).digest();
  bytes.writeUInt8((bytes.readUInt8(6) & 0x0f) | 0x50, 6);
  bytes.writeUInt8((bytes.readUInt8(8) & 0x3f) | 0x80, 8);
  return bytes.toString("hex", 0, 16).replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

function percentEncode(value: Value): string {
  return toText(value).replace(/[^\w.~-]+/g, percentEscape);
}

function urlEncode(value: Value): string {
  if (!isDict(value) && !Array.isArray(value)) return percentEncode(value).replaceAll("%2F", "/");
  const pairs = isDict(value) ? [...dictFrom(value)] : value.map(iterate);
  return joinText<Value[]>(pairs, "&", (pair) => pair.map(percentEncode).join("=")).replaceAll("%20", "+");
}

function urlSplit(value: Value, part: Value = ""): Value {
  const [, scheme = "", netloc = "", path = "", query = "", fragment = ""] =
    /^(?:([a-z][a-z\d+.-]*):)?(?:\/\/([^/?#]*))?([^?#]*)(?:\?([^#]*))?(?:#(.*))?$/is.exec(asString(value)) ?? [];
  const [, username = null, password = null, host, port] =
    /^(?:([^:]*)(?::(.*))?@)?(\[.*\]|[^:]*)(?::(\d+))?/s.exec(netloc) ?? [];
  const hostname = host?.replace(/[[\]]/g, "").toLowerCase() || null;
  const fields = {
    fragment,
    hostname,
    netloc,
    password,
    path,
    port: port ? Number(port) : null,
    query,
    scheme: scheme.toLowerCase(),
    username,
  };
  const parts: Dict = new Map(Object.entries(fields));
  return part === "" ? parts : defined(getItem(parts, part));
}

export const ENCODING_FILTERS: Table = {
  to_json: jsonWriter({ indent: null, sortsKeys: false }),
  to_nice_json: jsonWriter({ indent: 4, sortsKeys: true }),
  tojson: (value, args) => jsonWriter({ indent: null, sortsKeys: true })(value, args).replace(/[<>&']/g, unicodeEscape),
  from_json: takes("", (text) => readJson(asString(text))),
  b64encode: takes("encoding?", (value, encoding = "utf-8") => {
    const bytes = Buffer.from(toText(value), encodingNamed(encoding));
    allowText((bytes.length * 4) / 3);
    return bytes.toString("base64");
  }),
  b64decode: takes("encoding?", (value, encoding = "utf-8") => {
    const digits = str(value).replace(/[^A-Za-z\d+/=]/g, "");
    if (digits.length % 4 !== 0) fail("the text is not Base64", "Check that it is complete.");
    return Buffer.from(digits, "base64").toString(encodingNamed(encoding));
  }),
  hash: takes("hashtype?", hash),
  checksum: takes("", hash),
  sha1: takes("", hash),
  md5: takes("", (value) => hash(value, "md5")),
  to_uuid: takes("namespace?", toUuid),
  urlencode: takes("", urlEncode),
  urldecode: takes("", (value) =>
    str(value)
      .replaceAll("+", " ")
      .replace(/(?:%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll("%", ""), "hex").toString()),
  ),
  urlsplit: takes("query?", urlSplit),
};
