/** An ISO volume's config cannot change, so what lxplay records about one ends its description: `Rescue [lxplay/1 sha256=…]`. */
import { sha256Of } from "../../support/digest.js";

export interface IsoMark {
  /** Of the file that was imported. */
  sha256?: string;
  /** How far `volume_copy` has come, on a copy. */
  copy?: string;
}

const MARK = /(?:^| )\[lxplay\/1((?: [a-z0-9]+=[\w-]+)+)\]/;

/** The user's own text, and the mark. Text that was added after the mark by hand is the user's too. */
export function splitDescription(description: string): { text: string; mark: IsoMark } {
  const fields = MARK.exec(description)?.[1]?.trim().split(" ") ?? [];
  const mark = Object.fromEntries(fields.map((field) => field.split("="))) as IsoMark;
  return { text: description.replace(MARK, ""), mark };
}

export function joinDescription(text: string, mark: IsoMark): string {
  const fields = Object.entries(mark).flatMap(([name, value]) => (value ? `${name}=${value}` : []));
  return [text, fields.length ? `[lxplay/1 ${fields.join(" ")}]` : ""].filter(Boolean).join(" ");
}

/** The description with the text that a task declares, if any. It keeps its mark, which identifies the content. */
export function withText(description: string, declared = description): string {
  const { text, mark } = splitDescription(description);
  const wanted = splitDescription(declared).text;
  return wanted === text ? description : joinDescription(wanted, mark);
}

/** What a planned volume holds in place of a hash that only its upload will give. No server ever sees one. */
export const standInFor = (file: string) => `pending-${sha256Of(file, 16)}`;

export function isStandIn(sha256: string | undefined): boolean {
  return sha256?.startsWith("pending-") ?? false;
}

export function recordedHash({ description }: { description: string }): string | undefined {
  const { sha256 } = splitDescription(description).mark;
  return isStandIn(sha256) ? undefined : sha256;
}
