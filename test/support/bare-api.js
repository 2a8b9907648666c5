import { readFileSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";

/** The folder in which a lab host's files are seen from outside. */
export function rootOf(lab, host) {
  const launcher = readFileSync(join(lab.dir, host, "pid"), "utf8").trim();
  return `/proc/${readFileSync(`/proc/${launcher}/task/${launcher}/children`, "utf8").trim()}/root`;
}

/** Requests straight to a lab host's socket, with none of lxplay in between. Paths start below `/1.0/`. */
export function connect(lab, host) {
  const socketPath = `${rootOf(lab, host)}/var/lib/${host.startsWith("incus") ? "incus" : "lxd"}/unix.socket`;
  const request = (method, path, body, headers) =>
    new Promise((resolve, reject) => {
      http
        .request({ socketPath, method, path, headers }, (response) =>
          resolve(json(response).catch(() => ({ error: `status ${response.statusCode}, and no JSON` }))),
        )
        .on("error", reject)
        .end(Buffer.isBuffer(body) ? body : body && JSON.stringify(body));
    });
  /** Waits for an operation. Gives the `metadata`, or the refusal's words as `error`. */
  const send = async (method, path, body, headers) => {
    const first = await request(method, `/1.0/${path}`.replace(/\/(\?|$)/, "$1"), body, headers);
    const last = first.type === "async" ? await request("GET", first.operation.replace(/\?|$/, "/wait$&")) : first;
    return { metadata: last.metadata, error: last.error || last.metadata?.err || undefined };
  };
  return { send, get: async (path) => (await send("GET", path)).metadata ?? undefined };
}

/** The same, where only the refusal's words matter. */
export function bareApi(lab, host) {
  const { send } = connect(lab, host);
  return async (method, path, body) => (await send(method, path, body)).error;
}
