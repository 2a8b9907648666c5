import { Literal } from "../template/index.js";

export type Scalar = null | boolean | number | bigint | string | Literal;

const NULL = /^(?:|~|null|Null|NULL)$/;
const TRUE = /^(?:yes|Yes|YES|true|True|TRUE|on|On|ON)$/;
const FALSE = /^(?:no|No|NO|false|False|FALSE|off|Off|OFF)$/;
const INTEGER = /^[-+]?(?:0b_*[01][01_]*|0[0-7_]*|0x_*[\da-fA-F][\da-fA-F_]*|[1-9][\d_]*(?::[0-5]?\d)*)$/;
const FLOAT = /^(?:(?:[-+]?\d[\d_]*\.|\.\d)[\d_]*(?:[eE][-+]\d+)?|[-+]?\d[\d_]*(?::[0-5]?\d)+\.[\d_]*)$/;
const NOT_FINITE = /^(?:[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN))$/;

/** A number or boolean that remembers how it was typed. A huge integer loses no digit. */
export function spelled(value: number | boolean, text: string, isFloat = false): Scalar {
  if (isFloat) return new Literal(value, text, true);
  if (typeof value === "number" && !Number.isSafeInteger(value)) return /^-?[1-9]\d*$/.test(text) ? BigInt(text) : text;
  // Integers have no negative zero.
  return String(value) === text ? value : new Literal(value === 0 ? 0 : value, text);
}

function numberOf(text: string): number {
  const digits = text.replace(/^[-+]|_/g, "");
  const magnitude = /^0[0-7]+$/.test(digits)
    ? parseInt(digits, 8)
    : digits.split(":").reduce((total, part) => total * 60 + Number(part), 0);
  return text.startsWith("-") ? -magnitude : magnitude;
}

/** An unquoted scalar by the rules of YAML 1.1 as PyYAML has them. Dates stay text. */
export function plainScalar(text: string): Scalar {
  if (NULL.test(text)) return null;
  if (TRUE.test(text)) return spelled(true, text);
  if (FALSE.test(text)) return spelled(false, text);
  if (INTEGER.test(text)) return spelled(numberOf(text), text);
  if (FLOAT.test(text)) return spelled(numberOf(text), text, true);
  return NOT_FINITE.test(text) ? spelled(Number(text.replace(/\.inf/i, "Infinity")), text, true) : text;
}

/** JSON has floats, such as `1e3`, that are text in YAML. */
export function jsonScalar(text: string): Scalar {
  return /^-?\d+[.eE]/.test(text) ? spelled(Number(text), text, true) : plainScalar(text);
}

/** A scalar under `!!int`, `!!float`, `!!bool` or `!!null`; `undefined` if it is no such thing. */
export function taggedScalar(type: string, text: string): Scalar | undefined {
  if (type === "null") return null;
  if (type === "int") return INTEGER.test(text) ? plainScalar(text) : undefined;
  if (type === "bool") {
    const word = text.toLowerCase();
    return TRUE.test(word) || FALSE.test(word) ? spelled(TRUE.test(word), text) : undefined;
  }
  if (FLOAT.test(text) || NOT_FINITE.test(text)) return plainScalar(text);
  return /^[-+]?\d+(?:\.\d*)?(?:e[-+]?\d+)?$/i.test(text) ? spelled(Number(text), text, true) : undefined;
}
