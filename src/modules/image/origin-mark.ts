/**
 * The server records where an image came from only if it did not have it before. Otherwise lxplay ends the alias's
 * description with a mark, so that the next run need not ask the remote.
 */
import type { ImageAlias } from "../../kinds/image_alias.js";
import type { Image } from "../../kinds/image.js";
import { describeRemote, type RemoteImage } from "../../resources/images/remotes.js";
import { type IsoMark, joinDescription, splitDescription } from "../../resources/storage/iso-mark.js";
import { sha256Of } from "../../support/digest.js";

type Mark = IsoMark & { from?: string };

const markOf = (remote: RemoteImage): Mark => ({ from: sha256Of(describeRemote(remote), 16) });

/** Whether the image itself shows that it is the remote one. */
export function cameFrom({ name, update_source: source }: Image, remote: RemoteImage): boolean {
  const isByFingerprint = /^[0-9a-f]{12,64}$/.test(remote.alias) && name.startsWith(remote.alias);
  return isByFingerprint || (source !== null && describeRemote(source) === describeRemote(remote));
}

export function isMarkedFrom({ description }: ImageAlias, remote: RemoteImage): boolean {
  const mark: Mark = splitDescription(description).mark;
  return mark.from === markOf(remote).from;
}

export const withoutMark = (description: string) => splitDescription(description).text;

export const withMark = (description: string, remote: RemoteImage) =>
  joinDescription(withoutMark(description), markOf(remote));

/** The description for an alias that newly names `image`. */
export function describedAs(text: string, image: Image, remote?: RemoteImage): string {
  return remote && !cameFrom(image, remote) ? withMark(text, remote) : withoutMark(text);
}
