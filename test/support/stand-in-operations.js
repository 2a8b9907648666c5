/** The stand-in's background operations. One does its work only when it is waited for, so a client must wait. */
import { randomUUID } from "node:crypto";
import { accepted, failure, Refusal, sync } from "./stand-in-replies.js";

/** A wait has sent HTTP 200 by the time that it fails. */
const failedWait = (status, error) => ({ ...failure(status, error), status: 200 });

export class Operations {
  /** While it is set, every wait times out. */
  areSlow = false;
  #all = new Map();

  /** What `work` gives is added to the operation's metadata. */
  start({ description, metadata, work, location, project, isMigration }) {
    const now = new Date().toISOString();
    const report = {
      id: randomUUID(),
      class: isMigration ? "websocket" : "task",
      description,
      created_at: now,
      updated_at: now,
      status: "Running",
      status_code: 103,
      resources: {},
      metadata,
      may_cancel: true,
      err: "",
      err_code: 0,
      location,
      requestor: { username: "root", protocol: "unix", address: "@" },
    };
    this.#all.set(report.id, { report, work, project });
    return accepted({ ...report });
  }

  #get(id) {
    if (!this.#all.has(id)) throw new Refusal(404, "Operation not found");
    return this.#all.get(id);
  }

  show(id) {
    return this.#get(id).report;
  }

  finish(id) {
    const { report, work } = this.#get(id);
    if (report.status !== "Running") return;
    try {
      Object.assign(report, { metadata: { ...report.metadata, ...work() }, status: "Success", status_code: 200 });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      Object.assign(report, { status: "Failure", status_code: 400, err: error.message, err_code: error.status });
    }
  }

  wait(id) {
    const report = this.show(id);
    if (!this.areSlow) this.finish(id);
    if (report.status === "Running") return failedWait(500, "context deadline exceeded");
    return report.err ? failedWait(report.err_code, report.err) : sync(report);
  }

  /** By status. */
  list(wanted) {
    const groups = {};
    for (const { report, project } of this.#all.values()) {
      if (project === wanted) (groups[report.status.toLowerCase()] ??= []).push(report);
    }
    return groups;
  }
}
