import { createHash } from "node:crypto";
import type { Api } from "../../host/api.js";
import type { Key, Volume } from "../../host/objects.js";
import { idOf } from "../../host/paths.js";
import { revise, staleError } from "../../host/write.js";
import { TaskError } from "../../support/errors.js";
import type { Writer } from "../module.js";
import { awaitTransfers, readVolume } from "../shared/transfers.js";
import { requestCopy } from "../volume_copy/requests.js";
import type { Image } from "./image.js";
import { writeEntry } from "./journal.js";
import { joinDescription, recordedHash, splitDescription } from "./mark.js";

/**
 * An ISO cannot be renamed. So its successor is first imported under another name, and once the old one is deleted,
 * it is copied from there or, where the server cannot do that, imported a second time.
 */
export type Staging = "copy" | "import";

export function stagedAs<T extends Key<"volume">>(volume: T): T {
  const digest = createHash("sha256")
    .update(idOf("volume", { ...volume, location: "" }))
    .digest("hex");
  return { ...volume, name: `lxplay-staged-${digest.slice(0, 12)}` };
}

async function deleteStaged(api: Api, volume: Volume): Promise<void> {
  const staged = stagedAs(volume);
  if (await readVolume(api, staged)) await api.write("DELETE", idOf("volume", staged));
}

/** Deletes the volume that is in the way, if it is the one that the plan saw or an unfinished import. */
async function makeRoom(before: Volume | null, after: Volume, isResumed: boolean, api: Api): Promise<void> {
  const present = await readVolume(api, after);
  if (!present) return;
  const isSame =
    before &&
    recordedHash(before) === recordedHash(present) &&
    (before.created_at ?? present.created_at) === present.created_at;
  const isExpected = isSame || (isResumed && !recordedHash(present));
  if (!isExpected || present.content_type !== "iso") throw staleError(idOf("volume", after), "the content");
  await api.write("DELETE", idOf("volume", after));
}

async function copyStaged(after: Volume, host: Writer): Promise<void> {
  const staged = await readVolume(host.api, stagedAs(after));
  if (!staged) throw staleError(idOf("volume", stagedAs(after)), "the content");
  const config = Object.entries(staged.config).filter(([key]) => !key.startsWith("volatile."));
  await requestCopy(host, staged, { ...after, description: "", config: Object.fromEntries(config) }, true);
}

export interface Import {
  image: Image;
  before: Volume | null;
  after: Volume;
  staging?: Staging;
}

/** The hash is recorded only once the server has stored every byte, and the journal's entry outlasts both. */
export async function importImage({ image, before, after, staging }: Import, host: Writer): Promise<void> {
  const { api } = host;
  const { text } = splitDescription(after.description);
  const isResumed = await writeEntry(api, after, { size: image.size, description: text });
  let sha256: string | undefined;
  let hasMadeRoom = false;
  try {
    if (isResumed) {
      for (const volume of [after, stagedAs(after)]) await awaitTransfers(api, volume);
      await deleteStaged(api, after);
    }
    if (staging) sha256 = await image.importAs(stagedAs(after), host);
    hasMadeRoom = true;
    await makeRoom(before, after, isResumed, api);
    if (sha256 && staging === "copy") await copyStaged(after, host);
    else sha256 = await image.importAs(after, host);
  } catch (error) {
    const mayBeAsBefore = error instanceof TaskError && !isResumed && !(before && hasMadeRoom);
    if (mayBeAsBefore && !(await readVolume(api, before ? stagedAs(after) : after))) await writeEntry(api, after);
    throw error;
  }
  const description = joinDescription(text, { sha256 });
  await revise(api, idOf("volume", after), (volume) => ({ ...volume, description }));
  if (staging) await deleteStaged(api, after);
  await writeEntry(api, after);
}
