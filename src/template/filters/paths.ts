import { posix } from "node:path";
import { expandUser } from "../../support/files.js";
import { entryOf, type Table, takes } from "../callable.js";
import { iterate } from "../python/containers.js";
import { strip } from "../python/text.js";
import { asString } from "../python/types.js";
import { tuple, type Value } from "../values.js";

const onPath = (change: (path: string) => Value) => takes("", (value) => change(asString(value)));
const nameOf = (path: string) => path.slice(path.lastIndexOf("/") + 1);

function joinPaths(path: string, next: string): string {
  if (next.startsWith("/")) return next;
  return path === "" || path.endsWith("/") ? path + next : `${path}/${next}`;
}

/** Python's os.path, which unlike Node's does not tidy a trailing slash. */
export const PATH_FILTERS: Table = {
  basename: onPath(nameOf),
  dirname: onPath((path) => {
    const head = path.slice(0, path.lastIndexOf("/") + 1);
    return strip(head, "/", "end") || head;
  }),
  splitext: onPath((path) => {
    const extension = /\.[^.]*$/.exec(strip(nameOf(path), ".", "start"))?.[0] ?? "";
    return tuple([path.slice(0, path.length - extension.length), extension]);
  }),
  path_join: takes("", (parts) =>
    typeof parts === "string" ? parts : iterate(parts).map(asString).reduce(joinPaths, ""),
  ),
  normpath: onPath((path) => posix.normalize(path).replace(/(?<=.)\/$/, "")),
  relpath: takes("start?", (path, start = ".") => posix.relative(asString(start), asString(path)) || "."),
  expanduser: onPath(expandUser),
  expandvars: onPath((path) =>
    path.replace(
      /\$(\w+)|\$\{(\w+)\}/g,
      (all, bare?: string, braced?: string) => entryOf(process.env, bare ?? braced ?? "") ?? all,
    ),
  ),
};
