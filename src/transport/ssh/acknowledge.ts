/**
 * On a connection that has no session, sshd holds back the rest of a long reply until its start is acknowledged (Nagle's
 * algorithm), and this machine waits 40 ms before it acknowledges. Any packet of ours ends that wait.
 */
import type { Client, ClientChannel } from "ssh2";

/** The daemon writes a longer reply in several pieces. */
const LONG_REPLY_BYTES = 2048;

/** ssh2 has no public way to send a packet that does nothing. Without these, replies are only slower. */
type Internals = { _protocol?: { channelWindowAdjust?(channel: number, bytes: number): void } };
type ChannelInternals = { outgoing?: { id: number; state: string } };

export function acknowledgePromptly(client: Client, channel: ClientChannel): ClientChannel {
  const onData = (chunk: Buffer) => {
    const { outgoing } = channel as ChannelInternals;
    if (chunk.length < LONG_REPLY_BYTES || outgoing?.state !== "open") return;
    (client as Internals)._protocol?.channelWindowAdjust?.(outgoing.id, 0);
  };
  // The listener must not start the flow before the real reader is there.
  return channel.pause().on("data", onData);
}
