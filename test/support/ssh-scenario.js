// The program behind `drive` in ssh.js: connects, runs one scenario and prints its result.
import { execSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import http from "node:http";
import { createRequire } from "node:module";
import { finished } from "node:stream/promises";

const require = createRequire(import.meta.url);
const job = JSON.parse(process.argv[2]);
const { connect, connectionSettings } = require(job.transport);

const describe = (error) => `${error.constructor.name}: ${error.message}`;

/** The error that a promise fails with, as text. */
const failure = (promise) => promise.then(() => "no failure", describe);

/** The kind of server that answers on a stream, which stays open. */
const serverOn = (stream) =>
  new Promise((resolve, reject) => {
    const request = { createConnection: () => stream, path: "/1.0", headers: { Connection: "keep-alive" } };
    http
      .get(request, async (response) => {
        resolve(JSON.parse(Buffer.concat(await response.toArray())).metadata.environment.server);
      })
      .on("error", reject);
  });

/** The questions put to the user, who gives the job's answers in turn. */
const asked = [];
const ask = job.answers && (async (prompt) => job.answers[asked.push(prompt) - 1]);
const warnings = [];
const connectAgain = () =>
  connect(
    connectionSettings("web", (name) => job.vars[name], {}),
    { ask, warn: (message) => warnings.push(message) },
  );

const helpers = { asked, connectAgain, execSync, failure, finished, randomBytes, serverOn, warnings };
const scenario = new Function(...Object.keys(helpers), `return ${job.scenario}`)(...Object.values(helpers));
const transport = await connectAgain();
console.log(JSON.stringify(await scenario(transport, job.input)));
// No exit: the process must end because nothing is left open.
transport.close();
