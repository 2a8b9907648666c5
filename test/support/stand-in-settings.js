/** The stand-in's own keys: those of the whole, and those of each member. */
import { createHash, randomUUID } from "node:crypto";
import { Refusal, requireUnchanged } from "./stand-in-replies.js";

const UUID = "volatile.uuid";
const MEMBER_KEY = /^(core\.\w+_address|cluster\.https_address|storage\..+_volume)$/;
/** A key at its default is not reported. These are the ones that the tests use. */
const DEFAULTS = { "images.auto_update_interval": "6", "images.remote_cache_expiry": "10" };

const pick = (config, isWanted) => Object.fromEntries(Object.entries(config).filter((entry) => isWanted(...entry)));

export class Settings {
  #shared;
  #own;
  #isClustered;

  constructor({ config, members, version }) {
    this.#shared = {
      ...(version === "6.9" && { [UUID]: randomUUID() }),
      ...pick(config, (key) => !MEMBER_KEY.test(key)),
    };
    const own = pick(config, (key) => MEMBER_KEY.test(key));
    const joined = Object.entries(members).map(([name, address]) => [
      name,
      { "cluster.https_address": address, "core.https_address": address, ...own },
    ]);
    this.#isClustered = joined.length > 0;
    this.#own = new Map(this.#isClustered ? joined : [["", own]]);
  }

  #orFirst(member) {
    if (member && !this.#own.has(member)) throw new Refusal(404, "Cluster member not found");
    return member ?? [...this.#own.keys()][0];
  }

  of(member) {
    return { ...this.#shared, ...this.#own.get(this.#orFirst(member)) };
  }

  etagOf(member) {
    return createHash("sha256")
      .update(JSON.stringify(this.of(member)))
      .digest("hex");
  }

  /** A key that is left out goes back to its default, but for `user.*`, which stays until it is sent empty. */
  replace(request) {
    const { target, body } = request;
    requireUnchanged(this.etagOf(target), request);
    const current = this.of(target);
    // An older server shows a password as `true`, and takes that back.
    const [odd] = Object.keys(pick(body.config, (key, value) => typeof value !== "string" && value !== current[key]));
    if (odd) throw new Refusal(400, `The value of "${odd}" is no text`);
    const fixed = [UUID, ...(this.#isClustered ? ["cluster.https_address"] : [])];
    const changed = fixed.find((key) => body.config[key] !== current[key]);
    if (changed) throw new Refusal(400, `"${changed}" cannot be changed`);

    const sent = { ...pick(current, (key) => key.startsWith("user.")), ...body.config };
    const next = pick(sent, (key, value) => value !== "" && value !== DEFAULTS[key]);
    this.#shared = pick(next, (key) => !MEMBER_KEY.test(key));
    this.#own.set(
      this.#orFirst(target),
      pick(next, (key) => MEMBER_KEY.test(key)),
    );
  }
}
