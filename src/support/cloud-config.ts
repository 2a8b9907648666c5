/** Where the passwords stand in cloud-init's `#cloud-config`, however its YAML is written. */
import { isPair, isScalar, parseDocument, visit } from "yaml";
import { memoise } from "./memo.js";

const HEADER = "#cloud-config";
const PASSWORD_FIELD = /(^|[_-])(password|passwd|passphrase|token|secret)$/i;
const MENTIONS_ONE = /passw|passphrase|token|secret/i;

export interface Password {
  /** Its place in the text, with any quotes. */
  start: number;
  end: number;
  values: string[];
}

const nameOf = (pair: unknown) => (isPair(pair) && isScalar(pair.key) ? String(pair.key.value) : undefined);

const search = memoise((text: string): Password[] => {
  const offset = text.indexOf(HEADER);
  const found: Password[] = [];
  visit(parseDocument(text.slice(offset), { schema: "failsafe", uniqueKeys: false }), {
    Scalar(position, { value, range }, ancestors) {
      const [outer, field = ""] = ["", "", ...ancestors.flatMap((node) => nameOf(node) ?? [])].slice(-2);
      // The older form of `chpasswd` has a line `USER:PASSWORD` for each user.
      const isList = outer === "chpasswd" && field === "list";
      const own = String(value);
      if (position === "key" || !range || !(isList || PASSWORD_FIELD.test(field))) return;
      if (/^(true|false|yes|no|RANDOM|)$/i.test(own)) return;
      const values = isList ? own.split("\n").map((line) => line.replace(/^[^:]*:/, "")) : [own];
      const start = offset + range[0];
      const end = start + text.slice(start, offset + range[1]).trimEnd().length;
      found.push({ start, end, values: values.filter((line) => line && !/^R(ANDOM)?$/.test(line)) });
    },
  });
  return found;
});

/** In the order of the text. */
export function passwordsInCloudConfig(text: string): Password[] {
  return text.includes(HEADER) && MENTIONS_ONE.test(text) ? search(text) : [];
}
