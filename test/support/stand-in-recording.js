/** Requests to a real LXD 6.9, alone and in a cluster of two, with its replies. They are one of a kind, not a history. */
import { readFileSync } from "node:fs";

export const EXCHANGES = readFileSync(new URL("../fixtures/lxd-6-exchanges.jsonl", import.meta.url), "utf8")
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));

/** What it says of itself. */
export const RECORDED_SERVER = EXCHANGES.find(({ path }) => path === "/1.0").reply.metadata;

/** The recorded cluster, as the stand-in's option `members`. Nothing connects to these addresses. */
export const MEMBERS = { lxd1: "198.51.100.11:8443", lxd3: "198.51.100.13:8443" };
