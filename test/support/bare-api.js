import { readFileSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";

/** Requests straight to a lab host's socket, with none of lxplay in between. Each gives the refusal's words, if any. */
export function bareApi(lab, host) {
  const launcher = readFileSync(join(lab.dir, host, "pid"), "utf8").trim();
  const init = readFileSync(`/proc/${launcher}/task/${launcher}/children`, "utf8").trim();
  const socketPath = `/proc/${init}/root/var/lib/${host.startsWith("incus") ? "incus" : "lxd"}/unix.socket`;
  const send = (method, path, body) =>
    new Promise((resolve, reject) => {
      const request = http.request({ socketPath, method, path }, (response) => resolve(json(response)));
      request.on("error", reject).end(body && JSON.stringify(body));
    });
  return async (method, path, body) => {
    const first = await send(method, path ? `/1.0/${path}` : "/1.0", body);
    const last = first.type === "async" ? await send("GET", `${first.operation}/wait`) : first;
    return last.error || last.metadata?.err || undefined;
  };
}
