/** An image on the host itself. */
import { Readable } from "node:stream";
import type { LiveHost } from "../../daemon/host.js";
import type { Volume } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { TaskError } from "../../support/errors.js";
import { shellQuote } from "../../support/words.js";
import type { Probe, Writer } from "../../resources/module.js";
import { changedError } from "../../resources/uploads/local-file.js";
import { SharedHash } from "../../resources/uploads/shared-hash.js";
import { type Image, upload } from "./image.js";

type HostWithShell = Required<LiveHost>;

const PART_BYTES = 4 * 1024 * 1024;

const lastLine = (text: string) => text.trim().split("\n").at(-1) ?? "";

/** A path as one shell word that no command takes for an option. */
function pathWord(src: string): string {
  if (src.startsWith("~/")) return `"$HOME"${shellQuote(src.slice(1))}`;
  return shellQuote(src.startsWith("/") ? src : `./${src}`);
}

/** What a command prints about the file. */
async function ask(host: HostWithShell, src: string, command: string): Promise<string> {
  const { code, stdout, stderr } = await host.shell(`LC_ALL=C ${command}`);
  if (code === 0) return stdout;
  const cause = lastLine(stderr).replace(/^.*: /, "").toLowerCase();
  throw new TaskError(`cannot read ${src} on ${host.server.name}: ${cause}`, {
    fix: "Check the path, and that the user may read it.",
    at: ["src"],
  });
}

/** The size first, then what any write changes. */
function readStamp(host: HostWithShell, src: string): Promise<string> {
  const file = pathWord(src);
  // Opening it shows that it can be read, but would wait for ever on a pipe.
  return ask(host, src, `stat -L -c '%s,%F,%d,%i,%y,%z' ${file} && if [ -f ${file} ]; then : <${file}; fi`);
}

/** The host's own client, provided that it talks to the daemon that we do. */
async function findClient(host: HostWithShell): Promise<string | undefined> {
  const { flavour, fingerprint, name } = host.server;
  for (const program of flavour === "incus" ? ["incus"] : ["lxc", "/snap/bin/lxc"]) {
    const client = `${program} --force-local --quiet`;
    const { stdout } = await host.shell(`${client} query /1.0`);
    if ([fingerprint, name].every((fact) => stdout.includes(JSON.stringify(fact)))) return client;
  }
  return undefined;
}

class HostFile implements Image {
  readonly label: string;
  readonly size: number;
  #digest?: Promise<string>;

  constructor(
    private readonly host: HostWithShell,
    private readonly src: string,
    private readonly stamp: string,
  ) {
    this.label = `${src} on the host`;
    this.size = parseInt(stamp);
  }

  readonly hashed: Probe<null, string> = { per: "host", fetch: () => this.#hash() };

  async importAs(volume: Volume, host: Writer): Promise<string> {
    const client = await findClient(this.host);
    return client ? this.#importThere(client, volume) : this.#relay(volume, host);
  }

  #hash(): Promise<string> {
    return (this.#digest ??= ask(this.host, this.src, `sha256sum <${pathWord(this.src)}`).then((line) =>
      line.slice(0, 64),
    ));
  }

  async #isUnchanged(): Promise<boolean> {
    return (await readStamp(this.host, this.src)) === this.stamp;
  }

  async #importThere(client: string, volume: Volume): Promise<string> {
    const digest = await this.#hash();
    if (!(await this.#isUnchanged())) throw changedError(this.label);
    const { project, location, pool, name } = volume;
    const flags = ["--type=iso", `--project=${project}`, ...(location ? [`--target=${location}`] : [])].map(shellQuote);
    const words = [...flags, "--", shellQuote(`local:${pool}`), pathWord(this.src), shellQuote(name)];
    const { code, stderr } = await this.host.shell(`${client} storage volume import ${words.join(" ")}`);
    if (code !== 0)
      throw new TaskError(`the import of ${this.label} failed: ${lastLine(stderr).replace(/^Error: /, "")}`);
    if (await this.#isUnchanged().catch(() => false)) return digest;
    await this.host.api.write("DELETE", idOf("volume", volume));
    throw changedError(this.label);
  }

  /** Without a client there, the bytes come to the controller and go back. */
  async #relay(volume: Volume, host: Writer): Promise<string> {
    const hash = new SharedHash();
    await upload(volume, Readable.from(this.#fetchParts(hash, host), { highWaterMark: 1 }), this.size, host);
    return hash.digest;
  }

  async *#fetchParts(hash: SharedHash, { progress }: Writer): AsyncGenerator<Buffer> {
    for (let position = 0; position < this.size; position += PART_BYTES) {
      const command = `dd bs=${PART_BYTES} skip=${position / PART_BYTES} count=1 <${pathWord(this.src)} | base64`;
      const part = Buffer.from(await ask(this.host, this.src, command), "base64");
      const isWhole = part.length === Math.min(PART_BYTES, this.size - position);
      if (!isWhole || !(await this.#isUnchanged())) throw changedError(this.label);
      hash.add(position, part);
      progress(`Relaying ${this.label}`, position + part.length, this.size);
      yield part;
    }
  }
}

/** Gives nothing for an offline host, whose files are out of reach. */
export const hostFile: Probe<string, Image | undefined> = {
  per: "host",
  async fetch(src, { host }) {
    if (!host) return undefined;
    const { shell } = host;
    if (!shell) {
      const fix = "Connect by SSH, or give a file of the controller or a url.";
      throw new TaskError("remote_src needs a shell, and this connection has none", { fix, at: ["remote_src"] });
    }
    const stamp = await readStamp({ ...host, shell }, src);
    if (/^\d+,regular/.test(stamp)) return new HostFile({ ...host, shell }, src, stamp);
    throw new TaskError(`${src} on the host is not a regular file`, { fix: "Check the path.", at: ["src"] });
  },
};
