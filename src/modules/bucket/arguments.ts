import { allowUnknownKeys } from "../../resources/config/validate.js";
import { common } from "../../resources/declared.js";
import { inPool } from "../../resources/storage/find.js";
import type { Findings } from "../../support/findings.js";
import type { Path } from "../../support/json.js";
import { choice, configMap, type Infer, list, object, text } from "../../support/schema.js";
import type { Known } from "../../support/signature.js";

const keySchema = object(
  "A pair of S3 credentials, which the server makes up.",
  {
    name: text("The key's name."),
    role: choice("What it may do. A new key is read-only by default.", ["admin", "read-only"]),
    description: common.description,
    state: common.state,
  },
  ["name"],
);

export const schema = object(
  "An S3 bucket.",
  {
    name: text("3 to 63 lower-case letters, digits, dots and dashes."),
    ...inPool,
    keys: list("Its keys. Those that are not named are left alone.", keySchema),
    ...common,
    config: configMap("`size` and `user.*` keys. Keys that are not named are left alone; `null` unsets one."),
    allow_unknown_keys: allowUnknownKeys,
  },
  ["pool", "name"],
);

export type Args = Infer<typeof schema>;
export type KeyArgs = Infer<typeof keySchema>;

export function validateKeys(args: Known<Args>, findings: Findings): void {
  if (args.keys?.length && args.state === "absent") {
    findings.keyError(
      ["keys"],
      "state: absent deletes the whole bucket",
      "To delete one key, give that key the state.",
    );
  }
  const names = args.keys?.map((key) => key?.name) ?? [];
  names.forEach((name, index) => {
    const at = ["keys", index, "name"];
    if (name === undefined) return;
    if (/^\.{0,2}$|[/\p{Cc}]/u.test(name)) {
      findings.error(at, `${JSON.stringify(name)} cannot be the name of a key`, "Choose one without a slash.");
    } else if (names.indexOf(name) < index) {
      findings.error(at, `the key "${name}" is named twice`, "Remove one of them.");
    }
  });
}

export function validateBucketName(name: string | undefined, findings: Findings, at: Path): void {
  if (name === undefined || /^[a-z\d][a-z\d.-]{2,62}$/.test(name)) return;
  const fix = "Use 3 to 63 lower-case letters, digits, dots and dashes, starting with a letter or digit.";
  findings.error(at, `${JSON.stringify(name)} cannot be the name of a bucket`, fix);
}
