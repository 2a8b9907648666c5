/** The envelopes in which the stand-in answers. */

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

const BLANK = { status: "", status_code: 0, operation: "", error_code: 0, error: "", metadata: null };

export const sync = (metadata, headers) => ({
  status: 200,
  headers,
  body: { type: "sync", ...BLANK, status: "Success", status_code: 200, metadata },
});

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
