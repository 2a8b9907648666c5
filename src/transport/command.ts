import { ignore } from "./link.js";
import { Output } from "./output.js";
import { Script } from "./script.js";
import type { Session } from "./session.js";
import { drain } from "./streams.js";
import type { Become, CommandOptions, CommandResult } from "./transport.js";

async function converse(script: Script, stdin = ""): Promise<CommandResult> {
  const stdout = new Output(script.lifeline);
  await script.lifeline.guard(() => {
    script.stdin.end(stdin);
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
  const script = await Script.start(session, command, options.become);
  try {
    return await converse(script, options.stdin);
  } catch (error) {
    await terminate(session, script, options.become).catch(ignore);
    throw error;
  } finally {
    script.release();
  }
}
