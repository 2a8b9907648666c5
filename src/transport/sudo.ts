import { randomBytes } from "node:crypto";
import { TaskError } from "../support/errors.js";
import type { Become } from "./transport.js";

/** One use of sudo. The password is typed only at sudo's own prompt, so it cannot end up in a command's input. */
export class Sudo {
  readonly #prompt = `lxplay-password-${randomBytes(8).toString("hex")}:`;
  #answered = false;

  /** `login` reads like `ops on web1`. */
  constructor(
    private readonly become: Become,
    private readonly login: string,
  ) {
    // sudo reads one line and would leave the rest.
    if (/[\r\n]/.test(become.password ?? "")) {
      throw new TaskError("the sudo password holds a line break", { fix: "Remove it from ansible_become_password." });
    }
  }

  /** What goes before the command. */
  get words(): string[] {
    return ["sudo", "-H", "-S", "-p", this.#prompt, "-u", this.become.user, "--"];
  }

  /** What to type, if anything, given all that sudo has said so far. */
  answer(said: string): string | TaskError | undefined {
    const prompts = said.split(this.#prompt).length - 1;
    if (prompts > 1) return this.#wrongPassword();
    if (prompts === 0 || this.#answered) return undefined;
    this.#answered = true;
    if (this.become.password) return `${this.become.password}\n`;
    return new TaskError(`sudo needs a password for ${this.login}`, {
      fix: "Set ansible_become_password, or pass --ask-become-pass.",
    });
  }

  /** Why sudo did not start the command. */
  failure(said: string): TaskError {
    if (said.includes("incorrect password")) return this.#wrongPassword();
    const cause = said
      .replaceAll(this.#prompt, "")
      .replace(/^sudo: unable to resolve host.*$/gm, "")
      .replace(/ '\/bin\/sh -c .*' as /s, " /bin/sh as ")
      .trim();
    return new TaskError(`${this.login} cannot become ${this.become.user}: ${cause || "sudo gave no reason"}`, {
      fix: "Check that sudo is installed and lets this user run /bin/sh without a terminal, or turn become off.",
    });
  }

  #wrongPassword(): TaskError {
    return new TaskError(`sudo refused the password for ${this.login}`, { fix: "Correct ansible_become_password." });
  }
}
