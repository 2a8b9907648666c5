import { Duplex, type Readable, type Writable } from "node:stream";
import type { Lifeline } from "./lifeline.js";
import { ignore } from "./link.js";

/** Passes on each chunk until the stream ends. Unlike `for await`, it leaves an SSH channel open for its exit status. */
export function drain(stream: Readable, onChunk: (chunk: Buffer) => void): Promise<void> {
  return new Promise((resolve) => {
    if (stream.readableEnded) resolve();
    else stream.on("data", onChunk).once("end", resolve).resume();
  });
}

/** Reads past `marker`, or to the end, and leaves the stream paused there. `skipped` is the last of what came before. */
export function skipPast(stream: Readable, marker: string): Promise<{ found: boolean; skipped: string }> {
  const KEPT_BYTES = 4096;
  return new Promise((resolve) => {
    let seen = Buffer.alloc(0);
    const onEnd = () => resolve({ found: false, skipped: seen.toString() });
    const onData = (chunk: Buffer) => {
      seen = Buffer.concat([seen.subarray(-KEPT_BYTES), chunk]);
      const at = seen.indexOf(marker);
      if (at < 0) return;
      stream.off("data", onData).off("end", onEnd).pause();
      stream.unshift(seen.subarray(at + marker.length));
      resolve({ found: true, skipped: seen.toString("utf8", 0, at) });
    };
    if (stream.readableEnded) onEnd();
    else stream.on("data", onData).once("end", onEnd).resume();
  });
}

/** The two directions of a way to the daemon. */
export interface Ends {
  input: Writable;
  output: Readable;
  close(): void;
  /** Asked when the output ends without a single byte. */
  explainSilence?(): Promise<Error | undefined>;
}

/** One stream that behaves like a socket whatever carries it, and fails when the lifeline is cut. */
export function joinEnds(ends: Ends, lifeline: Lifeline): Duplex {
  const { input, output } = ends;
  let forget = ignore;
  let reading: Promise<void> | undefined;
  const passOn = async () => {
    let silent = true;
    await drain(output, (chunk) => {
      silent = false;
      if (!stream.push(chunk)) output.pause();
    });
    const failure = silent ? await ends.explainSilence?.() : undefined;
    if (failure) stream.destroy(failure);
    else stream.push(null);
  };
  const stream = new Duplex({
    // Not before there is a reader, who would otherwise miss an early failure.
    read: () => void (reading ? output.resume() : (reading = passOn())),
    // A failed write means that the daemon hung up. Its last words, often the reason, are still to be read.
    write: (chunk: Buffer, _encoding, done) => void input.write(chunk, () => done()),
    final: (done) => void input.end(() => done()),
    destroy(error, done) {
      forget();
      ends.close();
      done(error);
    },
  });
  stream.on("error", ignore).once("end", () => stream.destroy());
  output.on("error", (error) => stream.destroy(error));
  forget = lifeline.onCut((error) => stream.destroy(error));
  return stream;
}
