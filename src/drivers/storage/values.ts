/** The types of values that volumes have, some of them in common with the server. */
import { parseLength } from "../../snapshots/expiry.js";
import { UserError } from "../../support/errors.js";
import type { ValueType } from "../values.js";

export const expiry: ValueType = {
  expected: 'a length of time such as "3H" or "1w 3d"',
  accepts(value) {
    try {
      return Boolean(parseLength(value));
    } catch (error) {
      if (error instanceof UserError) return false;
      throw error;
    }
  },
};

export const int64: ValueType = {
  expected: "a whole number",
  accepts: (value) => /^[+-]?\d+$/.test(value) && BigInt.asIntN(64, BigInt(value)) === BigInt(value),
};

export const octalMode: ValueType = {
  expected: 'a mode in octal digits, such as "0750"',
  accepts: (value) => /^[+-]?[0-7]{1,19}$/.test(value),
  // YAML reads an unquoted 0750 as the number 488.
  suggest: (value) =>
    /^[1-9]\d*$/.test(value) && Number(value) <= 0o777 ? `0${Number(value).toString(8)}` : undefined,
};
