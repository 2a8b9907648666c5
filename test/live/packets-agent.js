// One end of the packet tests, run inside a network namespace of the lab. It answers on the ports in its arguments, so
// that a refusal can only be a firewall's, and tries each line of probes that it reads.
import dgram from "node:dgram";
import net from "node:net";
import { networkInterfaces } from "node:os";
import { createInterface } from "node:readline";

for (const port of process.argv.slice(2).map(Number)) {
  net.createServer((socket) => socket.on("error", () => {}).end()).listen(port, "0.0.0.0");
  // A socket for each address, so that the answer comes from the one that was asked.
  for (const { address } of Object.values(networkInterfaces())
    .flat()
    .filter(({ family }) => family === "IPv4")) {
    const echo = dgram.createSocket("udp4").on("error", () => {});
    echo.on("message", (data, from) => echo.send(data, from.port, from.address)).bind(port, address);
  }
}

const actionOf = ({ code }) => (code === "ECONNREFUSED" || code === "EHOSTUNREACH" ? "reject" : code);

const SENDERS = {
  tcp({ source, destination, port }, settle) {
    const socket = net.connect({ host: destination, port, localAddress: source });
    socket.on("connect", () => settle("allow")).on("error", (error) => settle(actionOf(error)));
    return () => socket.destroy();
  },
  udp({ source, destination, port }, settle) {
    const socket = dgram.createSocket("udp4");
    socket.on("message", () => settle("allow")).on("error", (error) => settle(actionOf(error)));
    let again;
    socket.bind(0, source, () =>
      socket.connect(port, destination, () => (again = setInterval(() => socket.send("?"), 200))),
    );
    return () => {
      clearInterval(again);
      socket.close();
    };
  },
};

async function attempt(probe) {
  let stop;
  const action = await new Promise((settle) => {
    stop = SENDERS[probe.protocol](probe, settle);
    setTimeout(settle, probe.patience, "drop");
  });
  stop();
  return action;
}

for await (const line of createInterface({ input: process.stdin })) {
  console.log(JSON.stringify(await Promise.all(JSON.parse(line).map(attempt))));
}
process.exit();
