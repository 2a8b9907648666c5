/** Answers the questions of the system's ssh. Secrets pass through a private socket, never a file or a command line. */
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer, type Socket } from "node:net";
import { join } from "node:path";
import { execa } from "execa";
import pLimit from "p-limit";
import { shellQuote } from "../../support/words.js";
import { ignore } from "../link.js";
import type { Ask } from "../settings.js";
import type { SshTarget } from "./options.js";

/** Sends the prompt and prints the answer. Without one it fails, which tells ssh to give up. */
const CLIENT = `
const socket = require("net").connect(process.argv[1]).end(process.argv[2]);
process.exitCode = 1;
socket.on("data", (answer) => { process.exitCode = 0; process.stdout.write(answer); });`;

export const HOST_KEY_QUESTION = /The authenticity of host '([^' ]+)|Are you sure you want to continue/;
const KEY_QUESTION = /^Enter (passphrase|PIN)/;
const REUSABLE = /passphrase|password:/i;

const oneAtATime = pLimit(1);
/** What the user has typed, so that a fleet needs a key's passphrase once. */
const typed = new Map<string, string>();

/** The user's own SSH_ASKPASS program, where ssh would use it, and else the terminal. */
function chooseAsker(terminal?: Ask): Ask | undefined {
  const { SSH_ASKPASS: program, SSH_ASKPASS_REQUIRE: use } = process.env;
  if (!program || use === "never" || (terminal && use !== "force" && use !== "prefer")) return terminal;
  return async (prompt) => (await execa(program, [prompt], { stdin: "ignore" })).stdout;
}

/** The questions of one login. */
export class Questions {
  /** Those that nobody could answer, or that lxplay refuses. */
  readonly unanswered: string[] = [];
  wrongPassword = false;
  /** The server wants what nobody can give. Left to go on, ssh would try empty passwords and get the user locked out. */
  hopeless = false;
  #gavePassword = false;
  readonly #given = new Map<string, string>();
  readonly #ask?: Ask;

  constructor(
    private readonly target: SshTarget,
    terminal?: Ask,
  ) {
    this.#ask = chooseAsker(terminal);
  }

  async answer(prompt: string): Promise<string | undefined> {
    const { password } = this.target.settings;
    if (password && this.#wantsHostPassword(prompt)) {
      this.hopeless = this.wrongPassword = this.#gavePassword;
      this.#gavePassword = true;
      return this.hopeless ? undefined : password;
    }
    const ask = HOST_KEY_QUESTION.test(prompt) ? undefined : this.#ask;
    const answer = ask && (await oneAtATime(() => this.#askUser(prompt, ask)).catch(() => undefined));
    if (answer !== undefined) return answer;
    this.unanswered.push(prompt);
    this.hopeless = !HOST_KEY_QUESTION.test(prompt) && !KEY_QUESTION.test(prompt);
    return undefined;
  }

  /** A jump host is not given the password that is meant for the host behind it. */
  #wantsHostPassword(prompt: string): boolean {
    const { options } = this.target;
    const [, asker] = /^\(?\S+@([^\s@]+?)(?:'s|\)) /.exec(prompt) ?? [];
    const fromHost = asker === undefined || [options.hostname, options.knownAs].includes(asker.toLowerCase());
    return fromHost && /password/i.test(prompt) && !KEY_QUESTION.test(prompt);
  }

  async #askUser(prompt: string, ask: Ask): Promise<string> {
    // When ssh asks again, the answer that it got was wrong.
    const earlier = typed.get(prompt);
    const answer = earlier !== undefined && earlier !== this.#given.get(prompt) ? earlier : await ask(prompt);
    if (REUSABLE.test(prompt)) typed.set(prompt, answer);
    this.#given.set(prompt, answer);
    return answer;
  }
}

/** Sets up an askpass program in the private `folder`. Gives the environment that makes ssh use it. */
export async function serveAskpass(folder: string, questions: Questions) {
  const [program, address] = [join(folder, "askpass"), join(folder, "ask")];
  const command = [process.execPath, "-e", CLIENT, address].map(shellQuote).join(" ");
  // A notice, such as to touch a hardware key, wants no answer.
  writeFileSync(program, `#!/bin/sh\n[ "$SSH_ASKPASS_PROMPT" = none ] || exec ${command} "$1"\n`, { mode: 0o700 });

  const serve = (socket: Socket) => {
    let prompt = "";
    socket.setEncoding("utf8").on("error", ignore).unref();
    socket.on("data", (text: string) => (prompt += text));
    socket.on("end", () => {
      void questions.answer(prompt).then((answer) => {
        if (!questions.hopeless) socket.end(answer === undefined ? "" : `${answer}\n`);
      });
    });
  };
  const server = createServer({ allowHalfOpen: true }, serve).listen(address);
  await once(server, "listening");
  // Before OpenSSH 8.4, askpass is used only where there seems to be a display.
  const env = { SSH_ASKPASS: program, SSH_ASKPASS_REQUIRE: "force", DISPLAY: process.env.DISPLAY ?? "none" };
  return { env, close: () => void server.close() };
}
