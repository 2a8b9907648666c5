/** Reaches the daemon through a command that copies between its stdio and the socket. */
import type { Duplex } from "node:stream";
import { UnreachableError } from "../support/errors.js";
import { listWords, shellQuote } from "../support/words.js";
import type { Session } from "./session.js";
import { Script } from "./script.js";
import { joinEnds, skipPast } from "./streams.js";
import type { Become } from "./transport.js";

/** The host answers, but its daemon does not. Unlike a lost host, it may be back for a later call. */
export function daemonDown(host: string, cause: string): UnreachableError {
  return new UnreachableError(`the daemon on ${host} does not answer: ${cause}`, {
    fix: "Check that LXD or Incus is running there.",
  });
}

const PERL = `
use Socket;
socket(S, PF_UNIX, SOCK_STREAM, 0) && connect(S, sockaddr_un($ARGV[0])) or die "$!\\n";
sub copy {
  my ($from, $to) = @_;
  while (sysread($from, $_, 262144)) { substr($_, 0, syswrite($to, $_) || return, "") while length }
}
if (fork) { copy(*S, *STDOUT) } else { close STDOUT; close STDERR; copy(*STDIN, *S); shutdown(S, 2) }`;

const PYTHON = `
import os, socket, sys, threading
s = socket.socket(socket.AF_UNIX)
try: s.connect(sys.argv[1])
except OSError as error: sys.exit(error.strerror)
def send():
    for data in iter(lambda: os.read(0, 262144), b""): s.sendall(data)
    s.shutdown(socket.SHUT_RDWR)
threading.Thread(target=send, daemon=True).start()
for data in iter(lambda: s.recv(262144), b""):
    while data: data = data[os.write(1, data):]`;

const READY = "relay-ready";
const EXIT = { missing: 71, denied: 72, noTool: 73 };

/**
 * Takes the first of its arguments that is a socket it may open. Tools that are quick to start come first. nc and the
 * daemons' own netcat outlive their input, so `until_eof` ends them with it. socat would read a path's backslashes and
 * double quotes as its own.
 */
const SCRIPT = `
has() { command -v "$1" >/dev/null; }
is_plain() { case $1 in *\\\\* | *\\"*) false ;; esac; }
relay() { echo ${READY}; exec "$@"; }
until_eof() {
  dir=$(mktemp -d) && mkfifo "$dir/in" || exit
  exec 3<&0
  { cat <&3 >"$dir/in"; kill $$; } >/dev/null 2>&1 &
  exec <"$dir/in" 3<&-
  rm -r "$dir"
  relay "$@"
}
denied=
for socket; do
  if [ -S "$socket" ] && [ -w "$socket" ]; then
    is_plain "$socket" && has socat && relay socat -b 262144 - "UNIX-CONNECT:\\"$socket\\""
    has perl && perl -MSocket -e 1 2>/dev/null && relay perl -e ${shellQuote(PERL)} "$socket"
    has python3 && relay python3 -I -S -c ${shellQuote(PYTHON)} "$socket"
    has nc && nc -h 2>&1 | grep -q -e -U && until_eof nc -U "$socket"
    for daemon in lxd incusd /usr/libexec/incus/incusd /opt/incus/bin/incusd; do
      [ "$(id -u)" = 0 ] && has $daemon && until_eof $daemon netcat "$socket" lxplay
    done
    printf %s "$socket"; exit ${EXIT.noTool}
  fi
  if [ -S "$socket" ] || { [ -d "\${socket%/*}" ] && [ ! -x "\${socket%/*}" ]; }; then denied=\${denied:-$socket}; fi
done
[ -z "$denied" ] && exit ${EXIT.missing}
printf %s "$denied"; exit ${EXIT.denied}`;

interface Failure {
  host: string;
  user: string;
  sockets: string[];
  code: number;
  /** The socket that the script blamed. */
  socket: string;
  stderr: string;
}

function explain({ host, user, sockets, code, socket, stderr }: Failure): UnreachableError {
  switch (code) {
    case EXIT.missing:
      return new UnreachableError(
        `found no LXD or Incus on ${host}: there is no socket at ${listWords(sockets, "or")}`,
        {
          fix: "Install and start one of them, or set lxplay_socket to the path of its socket.",
        },
      );
    case EXIT.denied:
      return new UnreachableError(`permission denied: ${user} on ${host} may not open ${socket}`, {
        fix: `Use become (-b), or add ${user} to the group ${socket.includes("incus") ? "incus-admin" : "lxd"}.`,
      });
    case EXIT.noTool:
      return new UnreachableError(`cannot reach ${socket} on ${host}, and nothing there can relay to it`, {
        fix: "Check that the daemon is running, and install socat on the host.",
      });
    default:
      return new UnreachableError(`the relay to the daemon on ${host} did not start: ${stderr.trim()}`, {
        fix: "Install socat on the host.",
      });
  }
}

export async function openRelay(session: Session, sockets: string[], become?: Become): Promise<Duplex> {
  const { host } = session.settings;
  const script = await Script.start(session, `set -- ${sockets.map(shellQuote).join(" ")}${SCRIPT}`, become);
  try {
    const { found, skipped } = await script.lifeline.guard(() => skipPast(script.stdout, `${READY}\n`));
    if (!found) {
      const user = become?.user ?? session.user;
      throw explain({ host, user, sockets, socket: skipped.trim(), ...(await script.outcome()) });
    }
  } catch (error) {
    script.release();
    throw error;
  }
  const explainSilence = () =>
    script.outcome().then(
      ({ code, stderr }) => (code ? daemonDown(host, stderr.trim() || "its socket is closed") : undefined),
      (error: Error) => error,
    );
  const close = () => script.release();
  return joinEnds({ input: script.stdin, output: script.stdout, close, explainSilence }, script.lifeline);
}
