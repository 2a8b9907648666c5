import type { Volume } from "../../host/objects.js";
import { idOf } from "../../host/paths.js";
import { revise, staleError } from "../../host/write.js";
import { TaskError } from "../../support/errors.js";
import type { Writer } from "../module.js";
import { awaitTransfers, readVolume } from "../shared/transfers.js";
import type { Image } from "./image.js";
import { writeEntry } from "./journal.js";
import { joinDescription, recordedHash, splitDescription } from "./mark.js";

/** Deletes the volume that is in the way, if it is the one that the plan saw or an unfinished import. */
async function makeRoom(before: Volume | null, after: Volume, isResumed: boolean, { api }: Writer): Promise<void> {
  if (isResumed) await awaitTransfers(api, after);
  const present = await readVolume(api, after);
  if (!present) return;
  const isExpected =
    (before && recordedHash(before) === recordedHash(present)) || (isResumed && !recordedHash(present));
  if (!isExpected || present.content_type !== "iso") throw staleError(idOf("volume", after), "the content");
  await api.write("DELETE", idOf("volume", after));
}

/** The hash is recorded only once the server has stored every byte, and the journal's entry outlasts both. */
export async function importImage(image: Image, before: Volume | null, after: Volume, host: Writer): Promise<void> {
  const { text } = splitDescription(after.description);
  const isResumed = await writeEntry(host.api, after, { size: image.size, description: text });
  let sha256: string;
  try {
    await makeRoom(before, after, isResumed, host);
    sha256 = await image.importAs(after, host);
  } catch (error) {
    const leftNothing = error instanceof TaskError && !before && !isResumed && !(await readVolume(host.api, after));
    if (leftNothing) await writeEntry(host.api, after);
    throw error;
  }
  const description = joinDescription(text, { sha256 });
  await revise(host.api, idOf("volume", after), (volume) => ({ ...volume, description }));
  await writeEntry(host.api, after);
}
