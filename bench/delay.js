import { once } from "node:events";
import { connect, createServer } from "node:net";

/** Listens on `local` and passes each connection on to `remote`, delaying both directions by half of `roundTrip`. */
export async function delayingProxy({ local, remote, port, roundTrip }) {
  const later = (work) => setTimeout(work, roundTrip / 2);
  const relay = (from, to) => {
    from.setNoDelay(true);
    from.on("data", (chunk) => later(() => to.write(chunk)));
    from.on("end", () => later(() => to.end()));
    from.on("error", () => to.destroy());
  };
  const server = createServer({ allowHalfOpen: true }, (client) => {
    const host = connect({ host: remote, port, allowHalfOpen: true });
    relay(client, host);
    relay(host, client);
  });
  await once(server.listen(port, local), "listening");
  return server;
}
