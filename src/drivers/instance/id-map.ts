/** The lines of `raw.idmap`. */
import type { IdRange } from "../project-values.js";

export interface IdMapLine {
  /** `both` stands for the two. */
  sorts: ("uid" | "gid")[];
  host: IdRange;
  inside: IdRange;
}

const rangeOf = (first = "", last = first): IdRange => ({ first: Number(first), last: Number(last) });

/** Nothing if a line is malformed. */
export function parseIdMap(text = ""): IdMapLine[] | undefined {
  const lines = text
    .split("\n")
    .filter(Boolean)
    .map((line): IdMapLine | undefined => {
      const [, sort, ...ends] = /^(both|uid|gid) (\d+)(?:-(\d+))? (\d+)(?:-(\d+))?$/.exec(line) ?? [];
      if (!sort) return undefined;
      const sorts = (["uid", "gid"] as const).filter((one) => sort === one || sort === "both");
      return { sorts, host: rangeOf(ends[0], ends[1]), inside: rangeOf(ends[2], ends[3]) };
    });
  return lines.every((line) => line !== undefined) ? lines : undefined;
}
