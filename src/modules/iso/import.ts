import type { Api } from "../../daemon/api.js";
import type { Key, Volume } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { deleteIfThere, revise, staleError } from "../../daemon/write.js";
import { sha256Of } from "../../support/digest.js";
import { TaskError } from "../../support/errors.js";
import type { Writer } from "../../resources/module.js";
import { withNotice } from "../../resources/storage/notice.js";
import { awaitTransfers, readVolume } from "../../resources/storage/transfers.js";
import { requestCopy } from "../volume_copy/requests.js";
import type { Image } from "./image.js";
import { writeEntry } from "./journal.js";
import { joinDescription, recordedHash, splitDescription } from "../../resources/storage/iso-mark.js";

/**
 * An ISO cannot be renamed. So its successor is first imported under another name, and once the old one is deleted,
 * it is copied from there or, where the server cannot do that, imported a second time.
 */
export type Staging = "copy" | "import";

export function stagedAs<T extends Key<"volume">>(volume: T): T {
  return { ...volume, name: `lxplay-staged-${sha256Of(idOf("volume", { ...volume, location: "" }), 12)}` };
}

const deleteStaged = (api: Api, volume: Volume) => deleteIfThere(api, idOf("volume", stagedAs(volume)));

/** Whether a volume is in the way. It may only be the one that the plan saw, or an unfinished import. */
async function isInTheWay({ before, after }: Import, isResumed: boolean, api: Api): Promise<boolean> {
  const present = await readVolume(api, after);
  if (!present) return false;
  const isSame =
    before &&
    recordedHash(before) === recordedHash(present) &&
    (before.created_at ?? present.created_at) === present.created_at;
  if ((isSame || (isResumed && !recordedHash(present))) && present.content_type === "iso") return true;
  throw staleError(idOf("volume", after), "the content");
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

/** The hash is recorded only once the server has stored every byte. */
async function store(task: Import, isResumed: boolean, host: Writer): Promise<void> {
  const { api } = host;
  const { image, after, staging } = task;
  if (isResumed) {
    for (const volume of [after, stagedAs(after)]) await awaitTransfers(api, volume);
    await deleteStaged(api, after);
  }
  const staged = staging && (await isInTheWay(task, isResumed, api)) && (await image.importAs(stagedAs(after), host));
  if (await isInTheWay(task, isResumed, api)) await api.write("DELETE", idOf("volume", after));
  const sha256 =
    staged && staging === "copy" ? await copyStaged(after, host).then(() => staged) : await image.importAs(after, host);
  const description = joinDescription(splitDescription(after.description).text, { sha256 });
  await revise(api, idOf("volume", after), (volume) => ({ ...volume, description }));
  if (staged) await deleteStaged(api, after);
}

/** After a failure: whether there is neither a volume that lacks its hash nor a description that only the journal has. */
async function isJournalSpare({ before, after }: Import, api: Api): Promise<boolean> {
  const present = await readVolume(api, after);
  if (!present) return !before;
  return recordedHash(present) !== undefined || (before !== null && before.created_at === present.created_at);
}

/** The journal's entry outlasts the notice, so that a run that is cut off always leaves the next something to do. */
export async function importImage(task: Import, host: Writer): Promise<void> {
  const { api } = host;
  const { image, after } = task;
  await withNotice(host, after, "importing", async () => {
    const isResumed = await writeEntry(api, after, {
      size: image.size,
      description: splitDescription(after.description).text,
    });
    await store(task, isResumed, host).catch(async (error: unknown) => {
      if (error instanceof TaskError && !isResumed && (await isJournalSpare(task, api))) await writeEntry(api, after);
      throw error;
    });
  });
  await writeEntry(api, after);
}
