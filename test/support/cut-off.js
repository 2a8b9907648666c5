import { execa } from "execa";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { cliPath, workspace } from "./cli.js";

/**
 * Applies tasks to one lab host, and kills lxplay as it sends the first write that `isLast` picks, given the request's
 * line and number. With `isSent`, the start of that request still reaches the daemon. Tells whether there was one.
 */
export async function applyUntil(lab, host, tasks, isLast, { files, isSent = false } = {}) {
  const flavour = host.startsWith("incus") ? "incus" : "lxd";
  const cwd = workspace({ "site.yml": JSON.stringify([{ hosts: "all", tasks }]), ...files });
  const socket = join(cwd, "socket");
  let [writes, isCut] = [0, false];
  const proxy = createServer((client) => {
    const daemon = connect(join(lab.dir, host, "lib", flavour, "unix.socket"));
    for (const end of [client, daemon]) end.on("error", () => {});
    daemon.pipe(client);
    client.on("close", () => daemon.end());
    client.on("data", (bytes) => {
      if (isCut) return;
      const line = /^(POST|PUT|DELETE) \S+/.exec(bytes.toString("latin1", 0, 500))?.[0];
      isCut = line !== undefined && isLast(line, ++writes);
      if (!isCut || isSent) daemon.write(bytes);
      if (isCut && isSent) daemon.once("data", kill).setTimeout(500, kill);
      else if (isCut) kill();
    });
  });
  await once(proxy.listen(socket), "listening");
  const flags = ["-i", "h,", "-e", `ansible_connection=local lxplay_socket=${socket}`];
  const run = execa(process.execPath, [cliPath(), "apply", "site.yml", ...flags], { cwd, stdin: "ignore" });
  const kill = () => run.kill("SIGKILL");
  await run.catch((error) => isCut || Promise.reject(error)).finally(() => proxy.close());
  return isCut;
}
