/** The envelopes in which the stand-in answers. */

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export function requireUnchanged(etag, { headers }) {
  const sent = headers["if-match"]?.replaceAll('"', "");
  if (!sent || sent === etag) return;
  const advice = "Please retrieve the updated configuration before proceeding.";
  const reason = `The configuration has been modified since this change began. ${advice}`;
  throw new Refusal(412, `ETag does not match: ${etag} vs ${sent}. ${reason}`);
}

const BLANK = { status: "", status_code: 0, operation: "", error_code: 0, error: "", metadata: null };

export const sync = (metadata, headers) => ({
  status: 200,
  headers,
  body: { type: "sync", ...BLANK, status: "Success", status_code: 200, metadata },
});

export const CREATED = { ...sync(null), status: 201 };

export const failure = (status, error) => ({ status, body: { type: "error", ...BLANK, error, error_code: status } });

export const accepted = (metadata) => ({
  status: 202,
  body: {
    type: "async",
    ...BLANK,
    status: "Operation created",
    status_code: 100,
    operation: `/1.0/operations/${metadata.id}`,
    metadata,
  },
});
