/** Reading objects as they are now, without a state. */
import { asList, asLocation, asObject, asText, type Raw } from "../kinds/decode.js";
import type { Config, Key, Kind, Objects, Places, ServerInfo, Snapshot } from "../kinds/index.js";
import { decode } from "../kinds/index.js";
import { idOf, listPath, withQuery } from "../kinds/paths.js";
import { clusterSettings, decodeServerConfig, SERVER_KEY, type ServerSettings } from "../kinds/server.js";
import { type Api, ApiError, type Reply } from "./api.js";

export async function readList<K extends Kind>(api: Api, kind: K, place: Places[K]): Promise<Objects[K][]> {
  const { metadata } = await api.get(withQuery(listPath(kind, place), { recursion: "1" }));
  return asList(metadata).map((raw) => decode(kind, raw, place));
}

export async function readObject<K extends Kind>(api: Api, kind: K, key: Key<K>): Promise<Objects[K] | undefined> {
  const reply = await api.find(idOf(kind, key));
  return reply && decode(kind, reply.metadata, key);
}

/** A config from each of these members of a cluster. One that does not answer is left out. */
export async function readFromMembers(
  members: Objects["member"][],
  read: (member: string) => Promise<Config>,
): Promise<Record<string, Config>> {
  const online = members.filter(({ status }) => status !== "Offline");
  const entries = online.map(async ({ name }) => {
    try {
      return [[name, await read(name)] as const];
    } catch (error) {
      // A member that has just gone down is still listed as online.
      if (error instanceof ApiError) return [];
      throw error;
    }
  });
  return Object.fromEntries((await Promise.all(entries)).flat());
}

/** `members` are those of a cluster. */
export async function readServerSettings(api: Api, members?: Objects["member"][]): Promise<ServerSettings> {
  const configOf = async (target?: string) => decodeServerConfig((await api.get(withQuery("", { target }))).metadata);
  if (!members) return { ...SERVER_KEY, config: await configOf() };
  const configs = await readFromMembers(members, configOf);
  if (Object.keys(configs).length) return clusterSettings(configs);
  return { ...clusterSettings({ "": await configOf() }), member_config: {} };
}

/** LXD before 5.21.4, and 6.1 to 6.3, ignore `target` on a volume's snapshots and answer for the member that was asked. */
function answersForWrongMember({ flavour, version, name }: ServerInfo, { location }: Places["snapshot"]): boolean {
  const ignoresTarget = flavour === "lxd" && /^(4\.|5\.(1?\d|20)\b|5\.21(\.[0-3])?$|6\.[1-3]\b)/.test(version);
  return ignoresTarget && location !== "" && location !== name;
}

type ReadPool = (path: string) => Promise<Reply>;

/** The names of one volume's snapshots in its pool's list of volumes, which holds them as `volume/snapshot`. */
function snapshotNamesIn(listing: Raw, { volume, location }: Places["snapshot"]): string[] {
  return asList(listing)
    .map(asObject)
    .filter((raw) => asText(raw.name).startsWith(`${volume}/`) && asLocation(raw.location) === location)
    .map((raw) => asText(raw.name).slice(volume.length + 1));
}

/** Only those servers' list of a pool's volumes is sure to name the snapshots too. */
async function readOneByOne(api: Api, place: Places["snapshot"], readPool: ReadPool): Promise<Snapshot[]> {
  const { metadata } = await readPool(withQuery(listPath("volume", place), { recursion: "1" }));
  const names = snapshotNamesIn(metadata, place);
  const snapshots = await Promise.all(names.map((name) => readObject(api, "snapshot", { ...place, name })));
  return snapshots.filter((snapshot) => snapshot !== undefined);
}

/** `readPool` lets those who ask for many volumes at once share one reading of their pool's list. */
export async function readSnapshots(
  api: Api,
  server: ServerInfo,
  place: Places["snapshot"],
  readPool: ReadPool = (path) => api.get(path),
): Promise<Snapshot[]> {
  return answersForWrongMember(server, place) ? readOneByOne(api, place, readPool) : readList(api, "snapshot", place);
}
