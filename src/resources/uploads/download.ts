/** A file on a web server. The controller fetches it once a run, so the hosts need no way out. */
import { randomBytes } from "node:crypto";
import { type FileHandle, open, unlink } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { unescape } from "node:querystring";
import { codeOf, messageOf, TaskError } from "../../support/errors.js";
import { fileCause } from "../../support/files.js";
import type { Probe, Progress } from "../module.js";
import { LocalFile } from "./local-file.js";
import { SharedHash } from "./shared-hash.js";

/** Seconds of silence after which a download fails, unless its task says otherwise. */
export const DOWNLOAD_PATIENCE = 30;

export function parseUrl(text: string): URL | undefined {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url && ["http:", "https:"].includes(url.protocol) ? url : undefined;
}

/** Without the user, the password and the query, which may hold a token. */
export function describeUrl(url: URL): string {
  return `${url.origin}${url.pathname}`;
}

/** The file loses its name at once, so that it goes with the process however that ends. */
async function openNameless(): Promise<FileHandle> {
  const path = join(tmpdir(), `lxplay-${randomBytes(8).toString("hex")}`);
  const handle = await open(path, "wx+", 0o600);
  await unlink(path);
  return handle;
}

/** `fetch` takes credentials only as a header, which it drops when a redirect leaves the origin. */
function request(url: URL, signal: AbortSignal): Promise<Response> {
  const login = Buffer.from(`${unescape(url.username)}:${unescape(url.password)}`).toString("base64");
  const authorization = (url.username || url.password) && { Authorization: `Basic ${login}` };
  return fetch(`${describeUrl(url)}${url.search}`, {
    headers: { "Accept-Encoding": "identity", ...authorization },
    signal,
  });
}

async function receive(url: URL, file: FileHandle, patience: number, progress: Progress): Promise<SharedHash> {
  const giveUp = new AbortController();
  const silence = setTimeout(() => giveUp.abort(new Error(`it was silent for ${patience} s`)), patience * 1000);
  try {
    const { ok, status, headers, body } = await request(url, giveUp.signal);
    if (!ok) throw new Error(`the web server answered with HTTP ${status}`);
    const hash = new SharedHash();
    let position = 0;
    for await (const part of (body ?? []) as AsyncIterable<Uint8Array>) {
      silence.refresh();
      await file.appendFile(part);
      hash.add(position, part);
      position += part.length;
      progress(`Downloading ${describeUrl(url)}`, position, Math.max(position, Number(headers.get("content-length"))));
    }
    return hash;
  } finally {
    clearTimeout(silence);
    giveUp.abort();
  }
}

function downloadError(url: URL, error: unknown): TaskError {
  const isLocal = error instanceof Error && "syscall" in error;
  const cause = error instanceof Error && error.cause ? error.cause : error;
  // A failure on each of a name's addresses has a code and no message.
  const reason = isLocal ? fileCause(error) : messageOf(cause) || codeOf(cause);
  const fix = isLocal ? `It is kept in ${tmpdir()}; set TMPDIR to use another folder.` : "Check the address.";
  return new TaskError(`cannot download ${describeUrl(url)}: ${reason}`, { fix, at: ["url"] });
}

/** `patience` is how many seconds of silence are put up with. */
export const download: Probe<{ url: string; patience: number }, LocalFile> = {
  per: "run",
  async fetch(input, tools) {
    const url = new URL(input.url);
    let file: FileHandle | undefined;
    try {
      file = await openNameless();
      const hash = await receive(url, file, input.patience, tools.progress);
      tools.onExit(() => void file?.close());
      return new LocalFile(describeUrl(url), file, await file.stat({ bigint: true }), hash);
    } catch (error) {
      await file?.close();
      throw downloadError(url, error);
    }
  },
};
