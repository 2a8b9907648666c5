/** Runs inside the lab and calls lxplay's library, a line of JSON for each call. Starting the CLI each time takes several times longer. */
import { createInterface } from "node:readline";

const lxplay = await import(process.argv[2]);

for await (const line of createInterface({ input: process.stdin })) {
  const [name, file, options] = JSON.parse(line);
  const reply = await lxplay[name](file, options).then(
    (json) => ({ json }),
    (error) => ({ problems: error.problems ?? [{ message: `unexpected error: ${error.stack}` }] }),
  );
  console.log(JSON.stringify(reply));
}
