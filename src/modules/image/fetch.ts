/** Having the server fetch an image from a remote. */
import { type Api, ApiError } from "../../daemon/api.js";
import { readList, readObject } from "../../daemon/read.js";
import { deleteIfThere, revise, staleError, writeChange } from "../../daemon/write.js";
import { asObject, asText } from "../../kinds/decode.js";
import type { Image } from "../../kinds/image.js";
import type { ImageAlias } from "../../kinds/image_alias.js";
import { idOf, listPath } from "../../kinds/paths.js";
import { describeRemote, type RemoteImage, requestSource } from "../../resources/images/remotes.js";
import type { Writer } from "../../resources/module.js";
import { sha256Of } from "../../support/digest.js";
import { TaskError } from "../../support/errors.js";
import { getOrCreate } from "../../support/maps.js";
import { describedAs, withMark } from "./origin-mark.js";
import type { Detail, ImageChange } from "./plan.js";

type Wanted = Required<Detail>["fetch"];

const at = ["from"];

/** By the stand-in for its fingerprint. The items of a loop are all planned before the first one fetches anything. */
const fetched = new WeakMap<Api, Map<string, Image>>();

/** The alias as it is to be written, if an earlier item has fetched its image since it was planned. */
export function withFetchedTarget(alias: ImageAlias, remote: RemoteImage, api: Api): ImageAlias {
  const image = fetched.get(api)?.get(alias.target);
  return image ? { ...alias, target: image.name, description: describedAs(alias.description, image, remote) } : alias;
}

/** Gives the fingerprint. Without an alias in the request, Incus fails for an image that it has under another. */
async function request(
  alias: ImageAlias,
  remote: RemoteImage,
  wanted: Wanted,
  { api, server }: Writer,
): Promise<string> {
  const { type, ...settings } = wanted;
  const source = { ...requestSource(remote, server), image_type: type };
  const aliases = [{ name: alias.name, description: withMark(alias.description, remote) }];
  try {
    return asText(
      asObject(await api.write("POST", listPath("image", alias), { source, aliases, ...settings })).fingerprint,
    );
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    const fix = `Check that the host reaches that server, and that it has a public image of that name for a ${type}.`;
    throw new TaskError(`could not fetch ${describeRemote(remote)}: ${error.message}`, { fix, at });
  }
}

/** Fetching an image that the server has already resets its settings. */
function putBack(former: Image, declared: Partial<Wanted>, { api }: Writer): Promise<void> {
  const { public: isPublic = former.public, auto_update = former.auto_update } = declared;
  return revise(api, idOf("image", former), (raw) => ({
    ...raw,
    public: isPublic,
    auto_update,
    profiles: former.profiles,
  }));
}

/** An alias that is to move names its old image until the new one is there, which has a passing alias meanwhile. */
export async function fetchImage(
  change: ImageChange,
  remote: RemoteImage,
  wanted: Wanted,
  host: Writer,
): Promise<void> {
  const { api } = host;
  const planned = change.after as ImageAlias;
  const first = change.before ? { ...planned, name: `lxplay-fetching-${sha256Of(change.id, 12)}` } : planned;
  const firstId = idOf("image_alias", first);
  if (change.before) await deleteIfThere(api, firstId);
  const earlier = await readList(api, "image", planned);
  const key = { project: planned.project, name: await request(first, remote, wanted, host) };
  const image = await readObject(api, "image", key);
  if (!image) throw staleError(idOf("image", key), "the content");

  // A remote that is asked for a fingerprint does not look at the type.
  const fits = image.type === wanted.type;
  const former = earlier.find(({ name }) => name === image.name);
  if (former) await putBack(former, fits ? wanted : {}, host);
  if (change.before || !fits) await deleteIfThere(api, firstId);
  if (!fits) {
    if (!former) await deleteIfThere(api, idOf("image", key));
    const fix = `Say type: ${image.type}, or name another image.`;
    throw new TaskError(`${describeRemote(remote)} is for a ${image.type}, not a ${wanted.type}`, { fix, at });
  }
  getOrCreate(fetched, api, () => new Map<string, Image>()).set(planned.target, image);
  const after = withFetchedTarget(planned, remote, api);
  if (change.before) await writeChange({ ...change, after }, api);
  else await revise(api, change.id, (raw) => ({ ...raw, description: after.description }));
}
