import { randomBytes } from "node:crypto";
import type { Readable, Writable } from "node:stream";
import { TaskError } from "../support/errors.js";
import { describeSize } from "../support/sizes.js";
import { shellQuote } from "../support/words.js";
import { Lifeline } from "./lifeline.js";
import { type HostProcess, ignore } from "./link.js";
import { throughLoginShell } from "./login-shell.js";
import { Output } from "./output.js";
import type { Session } from "./session.js";
import { drain, skipPast } from "./streams.js";
import { Sudo } from "./sudo.js";
import type { Become } from "./transport.js";

/** Linux takes no longer argument. */
const LONGEST_COMMAND = 128 * 1024 - 1;
/** sudo may wait for a name server before it says anything. */
const START_GRACE_SECONDS = 20;

/**
 * The shell that reads this line adds its process id, which is that of the command's process group. The inner one, past
 * sudo, prints that id and, on both outputs, the marker.
 */
function commandLine(text: string, marker: string, sudo: string[]): string {
  if (text.includes("\0"))
    throw new TaskError("the command holds a NUL character", { fix: "Pass such data as stdin." });
  if (Buffer.byteLength(text) > LONGEST_COMMAND) {
    throw new TaskError(`the command is longer than the limit of ${describeSize(LONGEST_COMMAND)}`, {
      fix: "Pass long text as stdin.",
    });
  }
  const inner = ["/bin/sh", "-c", `echo ${marker} >&2; echo " $2 ${marker}"; exec /bin/sh -c "$1"`, "sh"];
  return `exec ${[...sudo, ...inner, text].map(shellQuote).join(" ")} $$`;
}

/**
 * A POSIX script that runs on the host. A random marker shows where it begins: output before that is from the login
 * shell or sudo, and only after it is stdin the script's.
 */
export class Script {
  /** Cut when the host is lost, or the script must be given up. */
  readonly lifeline = new Lifeline();
  readonly stdin: Writable;
  readonly stdout: Readable;
  processGroup?: string;
  readonly #stderr = new Output(this.lifeline);
  readonly #stderrEnd: Promise<void>;
  readonly #leaveSession: () => void;
  #begun = false;

  private constructor(
    private readonly session: Session,
    private readonly child: HostProcess,
    private readonly marker: string,
    private readonly sudo?: Sudo,
  ) {
    // A script need not read its input.
    this.stdin = child.stdin.on("error", ignore);
    this.stdout = child.stdout;
    this.#stderrEnd = drain(child.stderr, (chunk) => this.#hear(chunk));
    this.#leaveSession = session.lifeline.onCut((error) => this.lifeline.cut(error));
  }

  static async start(session: Session, text: string, become?: Become): Promise<Script> {
    const marker = `lxplay-start-${randomBytes(8).toString("hex")}`;
    const sudo = become && become.user !== session.user ? new Sudo(become, session.login) : undefined;
    const { command, input } = throughLoginShell(commandLine(text, marker, sudo?.words ?? []));
    const script = new Script(session, await session.start(command), marker, sudo);
    if (input) script.stdin.write(input);
    try {
      await script.#awaitMarker();
      return script;
    } catch (error) {
      script.release();
      throw error;
    }
  }

  /** Waits for the script's end. */
  async outcome(): Promise<{ code: number; stderr: string }> {
    const [code] = await this.lifeline.guard(() => Promise.all([this.child.exit, this.#stderrEnd]));
    const { before, after } = this.#splitStderr();
    return { code, stderr: after ?? before };
  }

  release(): void {
    this.#leaveSession();
    this.child.release();
  }

  #splitStderr(): { before: string; after?: string } {
    const { text } = this.#stderr;
    const at = text.indexOf(`${this.marker}\n`);
    return at < 0 ? { before: text } : { before: text.slice(0, at), after: text.slice(at + this.marker.length + 1) };
  }

  #hear(chunk: Buffer): void {
    this.#stderr.add(chunk);
    const answer = this.#begun ? undefined : this.sudo?.answer(this.#splitStderr().before);
    if (typeof answer === "string") this.stdin.write(answer);
    else if (answer) this.lifeline.cut(answer);
  }

  async #awaitMarker(): Promise<void> {
    const seconds = this.session.settings.timeout + START_GRACE_SECONDS;
    const giveUp = () => this.lifeline.cut(this.#failure(`nothing started within ${seconds} s`));
    const timer = setTimeout(giveUp, seconds * 1000);
    try {
      const { found, skipped } = await this.lifeline.guard(() => skipPast(this.stdout, ` ${this.marker}\n`));
      if (!found) throw this.#failure(`${skipped}${(await this.outcome()).stderr}`.trim());
      this.processGroup = / (\d+)$/.exec(skipped)?.[1];
      this.#begun = true;
    } finally {
      clearTimeout(timer);
    }
  }

  #failure(said: string): TaskError {
    if (this.sudo) return this.sudo.failure(said);
    return new TaskError(`the shell of ${this.session.login} ran no command: ${said || "it gave no reason"}`, {
      fix: "Check that the account has a login shell and no forced command.",
    });
  }
}
