import { createHash } from "node:crypto";

/** The SHA-256 of a text in hexadecimal, or its first `digits`. */
export const sha256Of = (text: string, digits = 64) => createHash("sha256").update(text).digest("hex").slice(0, digits);
