import { Lifeline } from "./lifeline.js";
import { ignore } from "./link.js";
import { Output } from "./output.js";
import { Script } from "./script.js";
import type { Session } from "./session.js";
import { drain } from "./streams.js";
import type { Become, CommandOptions, CommandResult } from "./transport.js";

async function converse(script: Script, stdin: CommandOptions["stdin"] = ""): Promise<CommandResult> {
  const stdout = new Output(script.lifeline);
  await script.lifeline.guard(() => {
    if (typeof stdin === "string") script.stdin.end(stdin);
    else stdin.pipe(script.stdin);
    return drain(script.stdout, (chunk) => stdout.add(chunk));
  });
  return { ...(await script.outcome()), stdout: stdout.text };
}

/** By a second command, because sshd passes no signal to root's commands or through sudo. */
async function terminate(session: Session, { processGroup }: Script, become?: Become): Promise<void> {
  if (!processGroup) return;
  const killer = await Script.start(session, `kill -s TERM -- -${processGroup}`, become);
  await converse(killer).finally(() => killer.release());
}

export async function runCommand(session: Session, command: string, options: CommandOptions): Promise<CommandResult> {
  const { become, stdin, signal } = options;
  signal?.throwIfAborted();
  // Either may happen while the command is still starting.
  const wanted = new Lifeline();
  const abort = () => wanted.cut(signal?.reason as Error);
  const source = typeof stdin === "string" ? undefined : stdin?.on("error", (error) => wanted.cut(error));
  signal?.addEventListener("abort", abort);

  let script: Script | undefined;
  try {
    script = await Script.start(session, command, become);
    wanted.onCut((error) => script?.lifeline.cut(error));
    return await converse(script, stdin);
  } catch (error) {
    // Before its input is closed, so that the command cannot take a part of it for the whole.
    if (script) await terminate(session, script, become).catch(ignore);
    throw error;
  } finally {
    signal?.removeEventListener("abort", abort);
    source?.destroy();
    script?.release();
  }
}
