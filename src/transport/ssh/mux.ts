/**
 * Speaks to a running OpenSSH master in its proxy mode (PROTOCOL.mux), which carries the channel messages of RFC 4254
 * in the clear. One socket then serves all streams and commands of a host, with no further process.
 */
import type { Socket } from "node:net";
import { Lifeline } from "../lifeline.js";
import { Channel, MESSAGE, PACKET_BYTES, WINDOW_BYTES } from "./mux-channel.js";
import { encode, type Field, WireReader } from "./wire.js";

const MUX = { version: 4, hello: 1, stopListening: 0x1000_0009, proxy: 0x1000_000f, proxying: 0x8000_000f };

export class Mux {
  /** Cut when the master is gone. */
  readonly lifeline = new Lifeline();
  readonly #channels = new Map<number, Channel>();
  #nextId = 0;
  #unread: Buffer = Buffer.alloc(0);
  #onFrame: (frame: WireReader) => void = () => {};

  constructor(private readonly socket: Socket) {
    socket.on("error", (error) => this.lifeline.cut(error));
    socket.on("close", () => this.lifeline.cut(new Error("ssh has ended")));
    socket.on("data", (data) => this.#split(data));
  }

  /** A master that has stopped listening removes its socket, and exits with its last client: this process. */
  begin(): Promise<void> {
    return this.lifeline.guard(
      () =>
        new Promise((resolve) => {
          this.#onFrame = (frame) => {
            if (frame.number() !== MUX.proxying) return;
            this.#onFrame = (packet) => this.#dispatch(packet);
            resolve();
          };
          this.#write([encode([MUX.hello, MUX.version])]);
          this.#write([encode([MUX.stopListening, 1])]);
          this.#write([encode([MUX.proxy, 2])]);
        }),
    );
  }

  /** Undefined if the server refuses. */
  async open(type: string, ...details: Field[]): Promise<Channel | undefined> {
    const id = this.#nextId++;
    const channel = new Channel((message, fields, data) => this.#send(message, fields, data));
    this.#channels.set(id, channel);
    this.#send(MESSAGE.open, [type, id, WINDOW_BYTES, PACKET_BYTES, ...details]);
    return (await channel.reply()) ? channel : undefined;
  }

  #send(message: number, fields: Field[], data?: Buffer): void {
    const padding = 0;
    this.#write([Buffer.of(padding, message), encode(fields), ...(data ? [data] : [])]);
  }

  #write(parts: Buffer[]): void {
    const length = parts.reduce((sum, part) => sum + part.length, 0);
    this.socket.cork();
    for (const part of [encode([length]), ...parts]) this.socket.write(part);
    process.nextTick(() => this.socket.uncork());
  }

  #split(data: Buffer): void {
    let unread = this.#unread.length > 0 ? Buffer.concat([this.#unread, data]) : data;
    while (unread.length >= 4 && unread.length >= 4 + unread.readUInt32BE(0)) {
      const end = 4 + unread.readUInt32BE(0);
      try {
        this.#onFrame(new WireReader(unread.subarray(4, end)));
      } catch (error) {
        return void this.socket.destroy(error as Error);
      }
      unread = unread.subarray(end);
    }
    this.#unread = unread;
  }

  #dispatch(packet: WireReader): void {
    packet.byte(); // The length of the padding, always 0.
    const [message, id] = [packet.byte(), packet.number()];
    this.#channels.get(id)?.receive(message, packet);
    if (message === MESSAGE.close || message === MESSAGE.openFailure) this.#channels.delete(id);
  }
}
