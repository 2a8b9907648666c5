/** The image servers that `REMOTE:ALIAS` can name. The daemon fetches from them; lxplay never contacts one. */
import { describeServer } from "../../drivers/index.js";
import type { ServerInfo } from "../../kinds/index.js";
import { itemsInList } from "../../kinds/decode.js";
import type { State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";
import type { JsonObject, Path } from "../../support/json.js";
import { didYouMean, listSome } from "../../support/words.js";
import type { Context } from "../module.js";
import { type ConfiguredRemote, configuredRemotes } from "./client-remotes.js";

export const PROTOCOLS = ["simplestreams", "lxd", "incus", "oci"] as const;

/** One image on an image server. `alias` may be a fingerprint or its start. */
export type RemoteImage = { server: string; protocol: string; alias: string; certificate?: string; project?: string };

const UBUNTU = "https://cloud-images.ubuntu.com";
const INCUS_REMOTES = { images: "https://images.linuxcontainers.org" };

/** The `images:` of LXD before 5.21 was Incus's, which no longer serves LXD. */
const LXD_REMOTES = {
  images: "https://images.lxd.canonical.com",
  ubuntu: `${UBUNTU}/releases`,
  "ubuntu-daily": `${UBUNTU}/daily`,
  "ubuntu-minimal": `${UBUNTU}/minimal/releases`,
  "ubuntu-minimal-daily": `${UBUNTU}/minimal/daily`,
};

function builtInRemotes({ flavour }: ServerInfo): Map<string, ConfiguredRemote> {
  const addresses = { lxd: LXD_REMOTES, incus: INCUS_REMOTES, offline: { ...LXD_REMOTES, ...INCUS_REMOTES } }[flavour];
  return new Map(Object.entries(addresses).map(([name, server]) => [name, { server, protocol: "simplestreams" }]));
}

/** As in the clients themselves, a user can redefine the built-in remotes of Incus, but not those of LXD. */
function knownRemotes(server: ServerInfo, context: Pick<Context, "learn">): Map<string, ConfiguredRemote> {
  const { lxc = [], incus = [] } = context.learn(configuredRemotes, null) ?? {};
  const builtIn = builtInRemotes(server);
  if (server.flavour === "lxd") return new Map([...incus, ...lxc, ...builtIn]);
  // The remotes that `lxc` writes into its config unasked are not for Incus.
  return new Map([...lxc.filter(([name]) => !Object.hasOwn(LXD_REMOTES, name)), ...builtIn, ...incus]);
}

export function splitRemote(text: string): { remote: string; alias: string } | undefined {
  const [, remote, alias] = /^([^:/]+):(?!\/\/)(.+)$/s.exec(text) ?? [];
  return remote && alias ? { remote, alias } : undefined;
}

export function resolveRemote(
  { remote, alias }: { remote: string; alias: string },
  server: ServerInfo,
  context: Pick<Context, "learn">,
  at: Path,
): RemoteImage {
  const remotes = knownRemotes(server, context);
  const found = remotes.get(remote);
  if (found && /^https?:\/\//.test(found.server)) return { ...found, alias };
  if (found) {
    const fix = "Name a remote that has an https address.";
    throw new TaskError(`remote ${remote} is at ${found.server}, from where no host can fetch an image`, { fix, at });
  }
  const names = [...remotes.keys()].filter((name) => name !== "local");
  const fix = Object.hasOwn(LXD_REMOTES, remote)
    ? "Only LXD has it. On Incus, use an image such as images:ubuntu/24.04."
    : (didYouMean(remote, names) ?? `Use ${listSome(names, (all) => all.join(", "))}, or add it with \`remote add\`.`);
  throw new TaskError(`there is no remote "${remote}" for ${describeServer(server)}`, { fix, at });
}

const withoutSlash = (address: string) => address.replace(/\/+$/, "");

/** The same for two spellings of one remote image. */
export const describeRemote = ({ server, alias }: RemoteImage) => `${alias} from ${withoutSlash(server)}`;

/** `images:debian/12`, if the image is on a remote that this server has built in. */
export function shortNameOf({ server: address, protocol, alias }: RemoteImage, server: ServerInfo): string | undefined {
  const isThere = ([, remote]: [string, ConfiguredRemote]) =>
    remote.server === withoutSlash(address) && remote.protocol === protocol;
  const [name] = [...builtInRemotes(server)].find(isThere) ?? [];
  return name && `${name}:${alias}`;
}

/** Refuses a remote that the server, or the project, would not fetch from. */
export function requireFetchable(remote: RemoteImage, project: string, state: State, at: Path): void {
  if (remote.protocol === "oci" && !state.supports("instance_oci")) {
    const fix = "That needs Incus 6.3 or later (API extension instance_oci).";
    throw new TaskError(`${describeServer(state.server)} cannot fetch images from an OCI registry`, { fix, at });
  }
  const config = state.get("project", { name: project })?.config ?? {};
  const allowed = isTrue(config.restricted) ? itemsInList(config["restricted.images.servers"]) : [];
  const [, host = ""] = /\/\/([^/]*)/.exec(remote.server) ?? [];
  if (allowed.length === 0 || allowed.includes(host)) return;
  const fix = "Add it to the project's restricted.images.servers.";
  throw new TaskError(`project ${project} may not fetch images from ${host}`, { fix, at });
}

/** The `source` of a request. LXD and Incus speak one protocol, which each knows only by its own name. */
export function requestSource(remote: RemoteImage, { flavour }: ServerInfo): JsonObject {
  const isNative = remote.protocol === "lxd" || remote.protocol === "incus";
  const protocol = isNative && flavour !== "offline" ? flavour : remote.protocol;
  return { type: "image", mode: "pull", ...remote, protocol };
}
