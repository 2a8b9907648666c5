/** The data types of the SSH protocol (RFC 4251): uint32, boolean and string. */
export type Field = number | boolean | string;

function encodeField(field: Field): Buffer {
  if (typeof field === "boolean") return Buffer.of(Number(field));
  if (typeof field === "string") return Buffer.concat([encodeField(Buffer.byteLength(field)), Buffer.from(field)]);
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32BE(field);
  return bytes;
}

export function encode(fields: Field[]): Buffer {
  return Buffer.concat(fields.map(encodeField));
}

/** Takes fields off the front of a message, and throws if it is too short. */
export class WireReader {
  #at = 0;

  constructor(private readonly message: Buffer) {}

  byte(): number {
    return this.#take(1).readUInt8();
  }

  number(): number {
    return this.#take(4).readUInt32BE();
  }

  string(): Buffer {
    return this.#take(this.number());
  }

  #take(length: number): Buffer {
    if (this.#at + length > this.message.length) throw new Error("ssh passed on a malformed message");
    return this.message.subarray(this.#at, (this.#at += length));
  }
}
