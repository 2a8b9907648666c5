/** Reading with a certificate that is restricted to some projects. */
import { asList, asObject, asTexts } from "../kinds/decode.js";
import { decode, type Kind, type Objects, type Places, type Pool } from "../kinds/index.js";
import { listPath, withQuery } from "../kinds/paths.js";
import { hasOwn } from "../state/lists.js";
import type { State } from "../state/state.js";
import { TaskError } from "../support/errors.js";
import { listWords } from "../support/words.js";
import { type Api, ApiError } from "./api.js";
import { readList, readObject } from "./read.js";

/** The projects that a client certificate is restricted to. Nothing if it is not, or if the server does not say. */
export async function readRestriction(api: Api, fingerprint: string): Promise<string[] | undefined> {
  try {
    const { restricted, projects } = asObject((await api.get(`certificates/${fingerprint}`)).metadata);
    return restricted === true ? asTexts(projects).sort() : undefined;
  } catch (error) {
    // An authority may vouch for it, or it may be one of LXD's identities.
    if (error instanceof ApiError) return undefined;
    throw error;
  }
}

/**
 * The list of a project that the certificate does not cover. Servers refuse it or, worse, answer that it is empty. But
 * what the default project shares with a covered one can be read through that. `state` has its projects read.
 */
export async function readForeignList<K extends Kind>(
  api: Api,
  state: State,
  kind: K,
  place: Places[K] & { project: string },
): Promise<Objects[K][]> {
  const allowed = state.server.restricted_to ?? [];
  const sharer = state.list("project", {}).find((project) => !hasOwn(state, project, kind));
  if (place.project !== "default" || !sharer) {
    const scope = allowed.length ? `is restricted to ${listWords(allowed)}` : "is restricted, and has no project";
    throw new TaskError(`the client certificate ${scope}, so it cannot see into project ${place.project}`, {
      fix: "Give the task a project of the certificate's, or connect with one that is not restricted.",
    });
  }
  const { metadata } = await api.get(withQuery(listPath(kind, place), { project: sharer.name, recursion: "1" }));
  return asList(metadata).map((raw) => decode(kind, raw, place));
}

/** Incus 6.0.4 shows such a certificate a pool, but not the list. So these are the pools that its projects use. */
export async function readPoolsInUse(api: Api, state: State): Promise<Pool[]> {
  const projects = state.list("project", {});
  const profiles = await Promise.all(projects.map(({ name }) => readList(api, "profile", { project: name })));
  const inDevices = profiles.flat().flatMap(({ devices }) => Object.values(devices).flatMap(({ pool }) => pool ?? []));
  const inUrls = projects
    .flatMap(({ used_by = [] }) => used_by)
    .flatMap((url) => /^\/1\.0\/storage-pools\/([^/?]+)/.exec(url)?.[1] ?? []);
  const names = [...new Set([...inDevices, ...inUrls.map(decodeURIComponent)])].sort();
  const pools = await Promise.all(names.map((name) => readObject(api, "pool", { name })));
  return pools.filter((pool) => pool !== undefined);
}
