/** Which servers have an instance's key or a device's option. A server that lists a key itself overrules this. */
import {
  type Availability,
  isAtLeast,
  isSince,
  onlyIncus,
  onlyLxd,
  type ServerRelease,
  withExtension,
} from "../server.js";

export const inIncus = (extension: string) => withExtension(extension, "a newer Incus");
export const inLxd = (extension: string) => withExtension(extension, "a newer LXD");
export const inNewer = (extension: string) => withExtension(extension, "a newer LXD or Incus");

/** For what came without an extension. */
export const incus7: Availability = {
  on: (server) => server.flavour === "offline" || isAtLeast(server, "incus", "7.0"),
  fix: "It needs Incus 7.",
};

export const notOldestLxd: Availability = {
  on: (server) => server.flavour !== "lxd" || isSince(server, "lxd", "5.0.3", "5.8"),
  fix: "It needs a newer LXD, or Incus.",
};

/** There `security.idmap.base` stands in place of `security.idmap.isolated`, and no longer beside it. */
export const hasLoneIdMapBase = (server: ServerRelease) => isSince(server, "incus", "7.0.2", "7.5");

export const beforeLxd = (version: string, fix: string): Availability => ({
  on: (server) => !isAtLeast(server, "lxd", version),
  fix,
});

export const calledInIncus = (name: string): Availability => ({ ...onlyLxd, fix: `Incus calls it ${name}.` });
export const calledInLxd = (name: string): Availability => ({ ...onlyIncus, fix: `LXD calls it ${name}.` });
