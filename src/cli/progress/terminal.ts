import { color, Listr, ListrLogger, ProcessOutput } from "listr2";
import { printable } from "../../report/style.js";
import type { Status } from "../../support/results.js";
import { describeSize } from "../../support/sizes.js";
import { count } from "../../support/words.js";
import type { Observer, Phase } from "../../tasks/options.js";
import { PHASE_TITLES } from "./lines.js";

const BAR_WIDTH = 20;
const REDRAW_MILLISECONDS = 80;

interface HostProgress {
  task: string;
  transfer?: string;
  done: number;
  trouble?: Status;
}

function bar(label: string, done: number, total: number): string {
  if (!total) return `${label} ${describeSize(done)}`;
  const filled = Math.min(BAR_WIDTH, Math.round((BAR_WIDTH * done) / total));
  const percent = `${Math.floor((100 * done) / total)}%`.padStart(4);
  return `${"█".repeat(filled)}${"░".repeat(BAR_WIDTH - filled)} ${percent} of ${describeSize(total)}  ${label}`;
}

/** Progress on a terminal: a line a host, never more than fit, so that nothing scrolls away or is drawn twice. */
export class TerminalProgress implements Observer {
  readonly #hosts = new Map<string, HostProgress>();
  #phase: Phase = "plan";
  #stop?: (title: string) => Promise<void>;

  constructor(private readonly stream: NodeJS.WriteStream) {}

  begin(phase: Phase, hosts: string[]): void {
    this.#phase = phase;
    this.#hosts.clear();
    for (const host of hosts) this.#hosts.set(host, { task: "", done: 0 });
    this.#draw();
  }

  working(host: string, task: string): void {
    this.#update(host, { task: printable(task) });
  }

  transferring(host: string, label: string, done: number, total: number): void {
    this.#update(host, { transfer: bar(printable(label), done, total) });
  }

  finished(_task: string, statuses: Map<string, Status>): void {
    for (const [host, status] of statuses) {
      const trouble = status === "failed" || status === "unreachable" ? status : undefined;
      this.#update(host, { task: "", transfer: undefined, done: (this.#hosts.get(host)?.done ?? 0) + 1, trouble });
    }
  }

  async end(): Promise<void> {
    await this.#stop?.(`${this.#phase === "apply" ? "Applied" : "Planned"} on ${count(this.#hosts.size, "host")}`);
  }

  /** Leaves the terminal to a prompt or a message for a while. */
  async pause<T>(work: () => T | Promise<T>): Promise<T> {
    const wasDrawing = this.#stop !== undefined;
    await this.#stop?.("");
    try {
      return await work();
    } finally {
      if (wasDrawing && !this.#stop) this.#draw();
    }
  }

  #update(host: string, news: Partial<HostProgress>): void {
    const progress = this.#hosts.get(host);
    if (progress) Object.assign(progress, news);
  }

  #lines(): string {
    const room = Math.max(3, Math.min(12, (this.stream.rows || 24) - 4));
    const all = [...this.#hosts];
    const busyFirst = all.length > room ? all.toSorted(([, a], [, b]) => Number(!!b.task) - Number(!!a.task)) : all;
    const shown = busyFirst.slice(0, room);
    const width = Math.max(...shown.map(([host]) => host.length));
    const lines = shown.map(([host, { task, transfer, done, trouble }]) => {
      const doing = (transfer ?? task) || (trouble ?? "waiting");
      return `${printable(host).padEnd(width)}  ${color.dim(`${done} done`)}  ${doing}`;
    });
    return [...lines, ...(all.length > room ? [`and ${count(all.length - room, "more host")}`] : [])].join("\n");
  }

  #draw(): void {
    let finish: (title: string) => void = () => {};
    const finished = new Promise<string>((resolve) => (finish = resolve));
    const show = async (_context: unknown, task: { title: string; output: string }) => {
      const timer = setInterval(() => (task.output = this.#lines()), REDRAW_MILLISECONDS);
      task.title = await finished;
      clearInterval(timer);
    };
    // Both of listr's streams are ours: standard output is for results alone.
    const logger = new ListrLogger({
      useIcons: true,
      processOutput: new ProcessOutput(this.stream, this.stream, { leaveEmptyLine: false }),
    });
    const title = `${PHASE_TITLES[this.#phase]} on ${count(this.#hosts.size, "host")}`;
    const running = new Listr([{ title, task: show }], {
      forceTTY: true,
      registerSignalListeners: false,
      rendererOptions: { logger, formatOutput: "truncate" },
    }).run();
    this.#stop = async (last) => {
      this.#stop = undefined;
      finish(last);
      await running;
    };
  }
}
