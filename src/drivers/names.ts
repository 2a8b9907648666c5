/** The names that servers refuse. Newer ones mostly refuse more. */
import { describeServer, isAtLeast, isSince, type ServerRelease } from "./server.js";

interface Rule {
  /** The nouns of the objects that it is for. Absent for a rule of every name, which is part of a URL. */
  kinds?: string[];
  refuses: Pick<RegExp, "test">;
  /** Completes "the name …". */
  fault: string;
  /** Absent for a rule of every server. */
  on?: (server: ServerRelease) => boolean;
}

/** An ACL's name is narrower than any of these, which its module checks. */
const MOST = ["pool", "volume", "snapshot", "bucket", "project", "network", "bridge", "profile", "cluster group"];
const olderLxd = (server: ServerRelease) => server.flavour === "lxd" && !isSince(server, "lxd", "5.0.3", "5.18");
const newerLxd = (server: ServerRelease) => isSince(server, "lxd", "5.21.4", "6.5");
const newerIncus = (server: ServerRelease) => isSince(server, "incus", "6.0.5", "6.16");

/** The most bytes in the name of a file. */
export const NAME_MAX = 255;

const longerThan = (bytes: number) => ({ test: (name: string) => Buffer.byteLength(name) > bytes });

const RULES: Rule[] = [
  { refuses: /^$/, fault: "cannot be empty" },
  { refuses: /\//, fault: 'cannot contain "/"' },
  { refuses: /^\.\.?$/, fault: 'cannot be "." or ".."' },
  { refuses: /\p{Cc}/u, fault: "cannot contain control characters" },
  { kinds: ["pool", "snapshot"], refuses: longerThan(NAME_MAX), fault: `cannot be longer than ${NAME_MAX} bytes` },
  { kinds: ["pool", "project"], refuses: /\s/, fault: "cannot contain white space" },
  { kinds: ["project"], refuses: /[_'"]|^\*$/, fault: 'cannot contain "_" or quotes, or be "*"' },
  { kinds: ["network"], refuses: /:/, fault: 'cannot contain ":"' },
  { kinds: ["bridge"], refuses: /^(?![\w.-]{2,15}$)/, fault: 'must be 2 to 15 letters, digits, "-", "_" or "."' },
  { kinds: ["bridge"], refuses: /^(all|default)$/, fault: "is one that the kernel keeps for itself" },
  { kinds: ["network"], refuses: /^none$/, fault: "is reserved", on: ({ flavour }) => flavour === "incus" },
  { kinds: ["instance"], refuses: /^(?![a-z\d-]{1,63}$)/i, fault: 'must be 1 to 63 letters, digits or "-"' },
  { kinds: ["instance"], refuses: /^-|-$/, fault: 'cannot start or end with "-"' },
  { kinds: ["instance"], refuses: /^\d+$/, fault: "cannot be a number" },
  { kinds: ["ACL", "instance"], refuses: /^\d/, fault: "cannot start with a digit", on: olderLxd },
  { kinds: ["pool", "volume snapshot"], refuses: /^[.-]/, fault: 'cannot start with "." or "-"', on: newerLxd },
  {
    kinds: ["pool", "project", "network"],
    refuses: /\P{ASCII}/u,
    fault: "must be ASCII",
    on: (server) => isAtLeast(server, "lxd", "6.7"),
  },
  {
    kinds: ["project"],
    refuses: /\\/,
    fault: 'cannot contain "\\"',
    on: (server) => isSince(server, "lxd", "5.21.4", "6.3"),
  },
  {
    kinds: ["bridge", "network"],
    refuses: /\.\./,
    fault: 'cannot contain ".."',
    on: (server) => isSince(server, "lxd", "5.21.5", "6.6"),
  },
  { kinds: ["volume", "snapshot"], refuses: /[\s\\]/, fault: 'cannot contain white space or "\\"', on: newerLxd },
  { kinds: MOST, refuses: longerThan(64), fault: "cannot be longer than 64 characters", on: newerIncus },
  { kinds: MOST, refuses: /[\s$?&+"'*`]/, fault: "cannot contain white space or any of $?&+\"'*`", on: newerIncus },
  { kinds: MOST, refuses: /^[^a-z\d]|[^a-z\d]$/i, fault: "must start and end with a letter or digit", on: newerIncus },
  {
    kinds: ["key"],
    refuses: /^(?![a-z\d][\w.+=-]*$)/i,
    fault: "must start with a letter or digit, and hold only those and any of -_.+=",
    on: (server) => isSince(server, "incus", "7.0.2", "7.4"),
  },
];

/** Why `server` would refuse to create an object of that name; without a server, why every server would. */
export function nameProblem(kind: string, name: string, server?: ServerRelease): string | undefined {
  const broken = RULES.find(
    ({ kinds = [kind], refuses, on }) => kinds.includes(kind) && refuses.test(name) && (!on || (server && on(server))),
  );
  const where = broken?.on && server ? ` on ${describeServer(server)}` : "";
  return broken && `the ${kind} name ${JSON.stringify(name)} ${broken.fault}${where}`;
}
