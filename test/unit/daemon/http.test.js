// A daemon accepts no other client while a new stream stays silent.
import { once } from "node:events";
import { duplexPair, PassThrough } from "node:stream";
import { expect, test, vi } from "vitest";
import { HttpChannel } from "../../../src/daemon/http.js";

test("an upload's headers go out before its body has begun, byte for byte", async () => {
  const [ours, daemons] = duplexPair();
  const stop = new AbortController();
  const request = {
    method: "POST",
    path: "/",
    headers: { name: Buffer.from("é").toString("latin1") },
    body: new PassThrough(),
  };
  const sent = new HttpChannel(async () => ours).send(request, stop.signal);
  expect(String((await once(daemons, "data"))[0])).toContain("name: é\r\n");
  stop.abort(new Error("enough"));
  await expect(sent).rejects.toThrow("enough");
});

test("a stream that arrives after its request was given up is closed", async () => {
  const [ours] = duplexPair();
  const stop = new AbortController();
  const sent = new HttpChannel(async () => ours).send({ method: "GET", path: "/" }, stop.signal);
  stop.abort(new Error("enough"));
  await expect(sent).rejects.toThrow("enough");
  await vi.waitFor(() => expect(ours.destroyed).toBe(true));
});
