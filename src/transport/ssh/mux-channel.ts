import { Duplex, PassThrough } from "node:stream";
import { exitOfSignal, UNKNOWN_EXIT } from "../link.js";
import type { Field, WireReader } from "./wire.js";

export const MESSAGE = {
  open: 90,
  openConfirmation: 91,
  openFailure: 92,
  windowAdjust: 93,
  data: 94,
  extendedData: 95,
  eof: 96,
  close: 97,
  request: 98,
  success: 99,
  failure: 100,
};

export const WINDOW_BYTES = 2 * 1024 * 1024;
export const PACKET_BYTES = 32 * 1024;

type Send = (message: number, fields: Field[], data?: Buffer) => void;

/** One channel of an SSH connection (RFC 4254), with its flow control in both directions. */
export class Channel extends Duplex {
  readonly stderr = new PassThrough();
  readonly exit = new Promise<number>((resolve) => this.once("exit", resolve));
  readonly #replies: ((granted: boolean) => void)[] = [];
  /** The server's number for the channel, while it is open. */
  #peer?: number;
  #mayWrite = 0;
  #packetBytes = PACKET_BYTES;
  #waitingWrite?: { data: Buffer; done: () => void };
  /** Bytes received for which the server has not been given new room. */
  #owed = 0;

  constructor(private readonly transmit: Send) {
    // A command's exit status may follow the end of both its streams.
    super({ autoDestroy: false });
  }

  /** The server's answer to the opening, or to the oldest request that wants one. */
  reply(): Promise<boolean> {
    return new Promise((resolve) => this.#replies.push(resolve));
  }

  request(name: string, wantsReply: boolean, ...details: Field[]): void {
    this.#send(MESSAGE.request, [name, wantsReply, ...details]);
  }

  receive(message: number, packet: WireReader): void {
    switch (message) {
      case MESSAGE.openConfirmation:
        [this.#peer, this.#mayWrite, this.#packetBytes] = [packet.number(), packet.number(), packet.number()];
        return this.#replies.shift()?.(true);
      case MESSAGE.success:
      case MESSAGE.failure:
      case MESSAGE.openFailure:
        return this.#replies.shift()?.(message === MESSAGE.success);
      case MESSAGE.windowAdjust:
        this.#mayWrite += packet.number();
        return this.#flush();
      case MESSAGE.data:
        return this.#deliver(packet.string(), this);
      case MESSAGE.extendedData:
        packet.number(); // The kind of data: stderr is the only one.
        return this.#deliver(packet.string(), this.stderr);
      case MESSAGE.request:
        return this.#serve(packet);
      case MESSAGE.eof:
        return void this.push(null);
      case MESSAGE.close:
        this.#close();
        this.push(null);
        this.stderr.push(null);
        this.emit("exit", UNKNOWN_EXIT);
        for (const reply of this.#replies.splice(0)) reply(false);
    }
  }

  override _read(): void {
    if (this.#owed < WINDOW_BYTES / 2) return;
    this.#send(MESSAGE.windowAdjust, [this.#owed]);
    this.#owed = 0;
  }

  override _write(data: Buffer, _encoding: string, done: () => void): void {
    this.#waitingWrite = { data, done };
    this.#flush();
  }

  override _final(done: () => void): void {
    this.#send(MESSAGE.eof, []);
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#close();
    done(error);
  }

  #send(message: number, fields: Field[], data?: Buffer): void {
    if (this.#peer !== undefined) this.transmit(message, [this.#peer, ...fields], data);
  }

  #close(): void {
    this.#send(MESSAGE.close, []);
    this.#peer = undefined;
  }

  #deliver(data: Buffer, stream: Duplex): void {
    this.#owed += data.length;
    if (!this.destroyed && stream.push(data)) this._read();
  }

  #flush(): void {
    const write = this.#waitingWrite;
    if (!write) return;
    while (write.data.length > 0) {
      const size = Math.min(write.data.length, this.#mayWrite, this.#packetBytes);
      if (size === 0) return;
      this.#send(MESSAGE.data, [size], write.data.subarray(0, size));
      this.#mayWrite -= size;
      write.data = write.data.subarray(size);
    }
    this.#waitingWrite = undefined;
    write.done();
  }

  #serve(packet: WireReader): void {
    const [name, wantsReply] = [packet.string().toString(), packet.byte()];
    if (name === "exit-status") this.emit("exit", packet.number());
    else if (name === "exit-signal") this.emit("exit", exitOfSignal(`SIG${packet.string().toString()}`));
    // sshd's keep-alives come this way, and any answer satisfies them.
    if (wantsReply) this.#send(MESSAGE.failure, []);
  }
}
