import { fetchAndRetry } from "../support/pending.js";

/** A value that only an apply, or only a host, can give. The message says which. */
export class Unknown extends Error {}

/** The user asked to stop. */
export class Interrupted extends Error {}

export class Waiter {
  readonly #stopped: Promise<never>;

  constructor(private readonly signal?: AbortSignal) {
    this.#stopped = new Promise((_, reject) => signal?.addEventListener("abort", () => reject(new Interrupted())));
    this.#stopped.catch(() => {});
  }

  get isStopped(): boolean {
    return this.signal?.aborted ?? false;
  }

  /** Waits for what may be abandoned: never for a write. */
  for<T>(promise: Promise<T>): Promise<T> {
    promise.catch(() => {});
    return this.isStopped ? Promise.reject(new Interrupted()) : Promise.race([promise, this.#stopped]);
  }

  sleep(seconds: number): Promise<void> {
    let timer: NodeJS.Timeout;
    return this.for(new Promise<void>((wake) => (timer = setTimeout(wake, seconds * 1000)))).finally(() =>
      clearTimeout(timer),
    );
  }

  /** As `fetchAndRetry`, but it gives up when the user asks to stop. */
  resolve<T>(compute: () => T): Promise<T> {
    return fetchAndRetry(compute, (ready) => this.for(ready));
  }
}
