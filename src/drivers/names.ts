/** The names that servers refuse. Newer ones mostly refuse more. */
import { describeServer, isAtLeast, isSince, type ServerRelease } from "./server.js";

export type NamedKind = "pool" | "volume" | "snapshot" | "project" | "network" | "bridge" | "ACL";

interface Rule {
  kinds: NamedKind[];
  refuses: RegExp;
  /** Completes "the name …". */
  fault: string;
  /** Absent for a rule of every server. */
  on?: (server: ServerRelease) => boolean;
}

/** An ACL's name is narrower than any of these, which its module checks. */
const ALL: NamedKind[] = ["pool", "volume", "snapshot", "project", "network", "bridge"];
const olderLxd = (server: ServerRelease) => server.flavour === "lxd" && !isSince(server, "lxd", "5.0.3", "5.18");
const newerLxd = (server: ServerRelease) => isSince(server, "lxd", "5.21.4", "6.5");
const newerIncus = (server: ServerRelease) => isSince(server, "incus", "6.0.5", "6.16");

const RULES: Rule[] = [
  { kinds: ALL, refuses: /^$/, fault: "cannot be empty" },
  { kinds: ALL, refuses: /\//, fault: 'cannot contain "/"' },
  { kinds: ALL, refuses: /^\.\.?$/, fault: 'cannot be "." or ".."' },
  { kinds: ALL, refuses: /\p{Cc}/u, fault: "cannot contain control characters" },
  { kinds: ["pool", "project"], refuses: /\s/, fault: "cannot contain white space" },
  { kinds: ["project"], refuses: /[_'"]|^\*$/, fault: 'cannot contain "_" or quotes, or be "*"' },
  { kinds: ["network"], refuses: /:/, fault: 'cannot contain ":"' },
  { kinds: ["bridge"], refuses: /^(?![\w.-]{2,15}$)/, fault: 'must be 2 to 15 letters, digits, "-", "_" or "."' },
  { kinds: ["ACL"], refuses: /^\d/, fault: "cannot start with a digit", on: olderLxd },
  { kinds: ["pool"], refuses: /^[.-]/, fault: 'cannot start with "." or "-"', on: newerLxd },
  { kinds: ["pool"], refuses: /\P{ASCII}/u, fault: "must be ASCII", on: (server) => isAtLeast(server, "lxd", "6.9") },
  { kinds: ["volume", "snapshot"], refuses: /[\s\\]/, fault: 'cannot contain white space or "\\"', on: newerLxd },
  { kinds: ALL, refuses: /^.{65}/, fault: "cannot be longer than 64 characters", on: newerIncus },
  { kinds: ALL, refuses: /[\s$?&+"'*`]/, fault: "cannot contain white space or any of $?&+\"'*`", on: newerIncus },
  { kinds: ALL, refuses: /^[^a-z\d]|[^a-z\d]$/i, fault: "must start and end with a letter or digit", on: newerIncus },
];

/** Why `server` would refuse to create an object of that name; without a server, why every server would. */
export function nameProblem(kind: NamedKind, name: string, server?: ServerRelease): string | undefined {
  const broken = RULES.find(
    ({ kinds, refuses, on }) => kinds.includes(kind) && refuses.test(name) && (!on || (server && on(server))),
  );
  const where = broken?.on && server ? ` on ${describeServer(server)}` : "";
  return broken && `the ${kind} name ${JSON.stringify(name)} ${broken.fault}${where}`;
}
