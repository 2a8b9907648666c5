// The floor for a plan: GETs over one SSH connection, all at once, with no playbook, comparison or output.
//   lab run node lists.mjs ADDRESS SOCKET PATH...
import http from "node:http";
import { json } from "node:stream/consumers";
import { createRequire } from "node:module";

const { NodeSSH } = createRequire(`${process.cwd()}/`)("node-ssh");
const [host, socket, ...paths] = process.argv.slice(2);
const ssh = await new NodeSSH().connect({ host, username: "root", privateKeyPath: `${process.env.LAB}/key` });
ssh.connection.setNoDelay(true);
const agent = new http.Agent({ keepAlive: true });
agent.createConnection = (_, done) => {
  ssh.connection.openssh_forwardOutStreamLocal(socket, (error, channel) =>
    done(error, channel && Object.assign(channel, { setKeepAlive() {}, setTimeout() {}, ref() {}, unref() {} })),
  );
};
const get = (path) =>
  new Promise((resolve, reject) => http.get({ agent, path }, (reply) => resolve(json(reply))).on("error", reject));
const replies = await Promise.all(paths.map(get));
console.log(replies.map(({ metadata }) => metadata.length ?? 1).join(" "));
ssh.dispose();
