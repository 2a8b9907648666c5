/** What differs between servers. An offline host without a flavour is taken to have everything. */

export interface ServerRelease {
  flavour: "lxd" | "incus" | "offline";
  version: string;
  extensions: string[] | "all";
  drivers: { name: string; remote: boolean }[] | "all";
}

export function hasExtension({ extensions }: ServerRelease, name: string): boolean {
  return extensions === "all" || extensions.includes(name);
}

/** So that versions compare as text. `localeCompare` could, but its first call takes 10 ms. */
const padded = (version: string) => version.replace(/\d+/g, (number) => number.padStart(8, "0"));

/** For the few differences that no extension announces. */
export function isAtLeast(server: ServerRelease, flavour: "lxd" | "incus", version: string): boolean {
  return server.flavour === flavour && padded(server.version) >= padded(version);
}

/** For a change that came in one feature `release`, and was brought back to the long-term series of `backport`. */
export function isSince(server: ServerRelease, flavour: "lxd" | "incus", backport: string, release: string): boolean {
  const isInSeries = server.version.startsWith(backport.replace(/\d+$/, ""));
  return isAtLeast(server, flavour, isInSeries ? backport : release);
}

/** `LXD 5.0.2`. */
export function describeServer({ flavour, version }: ServerRelease): string {
  return `${{ lxd: "LXD", incus: "Incus", offline: "this host" }[flavour]} ${version}`.trim();
}

/** Which servers have a key, and what to tell the user of one that does not. */
export interface Availability {
  on(server: ServerRelease): boolean;
  fix: string;
}

export function withExtension(name: string, servers: string): Availability {
  return { on: (server) => hasExtension(server, name), fix: `It needs ${servers} (API extension ${name}).` };
}

export const onlyLxd: Availability = { on: ({ flavour }) => flavour !== "incus", fix: "Only LXD has it." };
export const onlyIncus: Availability = { on: ({ flavour }) => flavour !== "lxd", fix: "Only Incus has it." };
