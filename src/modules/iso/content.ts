/** The file that a task declares, looked at no more than a decision needs: a hash costs a read, a URL a download. */
import type { ServerInfo } from "../../kinds/index.js";
import { TaskError } from "../../support/errors.js";
import type { Context, Probe } from "../../resources/module.js";
import { type Args, pinnedHash } from "./arguments.js";
import { hostFile } from "./host-file.js";
import { type Image, imageOnController } from "./image.js";
import { download, DOWNLOAD_PATIENCE } from "../../resources/uploads/download.js";
import { localFile } from "../../resources/uploads/local-file.js";
import { isStandIn, standInFor } from "../../resources/storage/iso-mark.js";

const serverOfHost: Probe<null, ServerInfo | undefined> = {
  per: "host",
  fetch: (_input, { host }) => Promise.resolve(host?.server),
};

export class Content {
  constructor(
    private readonly args: Args,
    private readonly context: Context<Args>,
  ) {}

  /** Nothing for a file on an offline host. */
  get image(): Image | undefined {
    const { src = "", url, remote_src: isRemote, timeout: patience = DOWNLOAD_PATIENCE } = this.args;
    const { context } = this;
    const otherwise = "If the file is on the host, add remote_src: true.";
    const image = url
      ? imageOnController(context.learn(download, { url, patience }))
      : isRemote
        ? context.learn(hostFile, src)
        : imageOnController(context.learn(localFile, { src, searchPath: [...context.searchPath], otherwise }));
    if (image?.size !== 0) return image;
    throw new TaskError(`${image.label} is empty`, { fix: "Check the file.", at: [url ? "url" : "src"] });
  }

  /** Reads the file whole, and holds it to the checksum. */
  get sha256(): string | undefined {
    const { image } = this;
    const pinned = pinnedHash(this.args);
    const actual = image ? this.context.learn(image.hashed, null) : pinned;
    if (!image || !pinned || pinned === actual) return actual;
    throw new TaskError(`${image.label} does not match the checksum: it has sha256:${actual}`, {
      fix: "Fetch the file again, or correct the checksum.",
      at: ["checksum"],
    });
  }

  /** Whether a first import can leave the hashing to its upload, and so read the file once. */
  get canHashLater(): boolean {
    if (this.args.checksum || this.args.url) return false;
    const server = this.context.learn(serverOfHost, null);
    // Members of a cluster may each have another file under one path.
    return server !== undefined && !(this.args.remote_src && server.clustered);
  }

  get standIn(): string {
    const { image } = this;
    return standInFor(`${image?.size} ${image?.label}`);
  }

  /** Whether a volume with this recorded hash holds the file. Nothing if the file is out of reach. */
  matches(recorded: string): boolean | undefined {
    if (recorded === pinnedHash(this.args)) return true;
    if (isStandIn(recorded)) return recorded === this.standIn;
    const { sha256 } = this;
    return sha256 === undefined ? undefined : sha256 === recorded;
  }
}
