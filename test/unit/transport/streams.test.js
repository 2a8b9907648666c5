import fc from "fast-check";
import { PassThrough } from "node:stream";
import { text } from "node:stream/consumers";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { Lifeline } from "../../../src/transport/lifeline.js";
import { joinEnds, skipPast } from "../../../src/transport/streams.js";

test("a marker is found however the output is cut up, and nothing after it is lost", async () => {
  const whole = "noise MARK MARK\nrest MARK\n";
  const property = fc.asyncProperty(fc.array(fc.nat(whole.length)), async (cuts) => {
    const stream = new PassThrough();
    const skipped = skipPast(stream, "MARK\n");
    const edges = [0, ...cuts.sort((a, b) => a - b)];
    for (const [i, edge] of edges.entries()) {
      stream.write(whole.slice(edge, edges[i + 1]));
      await nextTurn();
    }
    stream.end();
    expect([await skipped, await text(stream)]).toEqual([{ found: true, skipped: "noise MARK " }, "rest MARK\n"]);
  });
  await fc.assert(property, { seed: 1 });
});

test("without the marker, what came instead is given", async () => {
  expect(await skipPast(new PassThrough().end("go away"), "MARK\n")).toEqual({ found: false, skipped: "go away" });
});

function joined(more) {
  const [input, output, lifeline] = [new PassThrough(), new PassThrough(), new Lifeline()];
  return { input, output, lifeline, stream: joinEnds({ input, output, close() {}, ...more }, lifeline) };
}

test("the reply of a daemon that hung up in mid-upload can still be read", async () => {
  const { input, output, stream } = joined();
  input.destroy();
  stream.write("upload");
  output.end("the pool is full");
  expect(await text(stream)).toBe("the pool is full");
});

test("a relay that ends without a byte fails with its reason, however late it is read", async () => {
  const { output, stream } = joined({ explainSilence: async () => new Error("refused") });
  output.end();
  await nextTurn();
  expect(stream.destroyed).toBe(false);
  await expect(text(stream)).rejects.toThrow("refused");
});

test("a cut fails streams, work under way and later work with its first error", async () => {
  const { lifeline, stream } = joined();
  const underWay = [text(stream), lifeline.guard(() => new Promise(() => {}))];
  lifeline.cut(new Error("lost"));
  lifeline.cut(new Error("closed"));
  const outcomes = await Promise.allSettled([...underWay, lifeline.guard(async () => "started")]);
  expect(outcomes.map(({ reason }) => reason?.message)).toEqual(["lost", "lost", "lost"]);
});
