/** Templates and checks are synchronous. What they cannot know yet, they throw. */

/** Something is being fetched: try again once `ready` settles. */
export class Pending extends Error {
  constructor(readonly ready: Promise<unknown>) {
    super("not fetched yet");
    // Whoever does not wait, such as the evaluation of a task's name, must not leave a rejection unhandled.
    ready.catch(() => {});
  }
}

/** Values that are fetched once, for callers that cannot wait. A failure is kept like a value. */
export class Fetched<T> {
  readonly #answers = new Map<string, () => T>();

  /** Throws `Pending` until the value is there. */
  now(key: string, fetch: () => Promise<T>): T {
    const known = this.#answers.get(key);
    if (known) return known();
    const failing = (error: unknown) => () => {
      throw error;
    };
    const pending = new Pending(
      fetch().then(
        (value) => this.#answers.set(key, () => value),
        (error) => this.#answers.set(key, failing(error)),
      ),
    );
    this.#answers.set(key, failing(pending));
    throw pending;
  }
}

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

  /** Repeats a pure computation until nothing that it needs is pending. */
  async resolve<T>(compute: () => T): Promise<T> {
    for (;;) {
      try {
        return compute();
      } catch (error) {
        if (!(error instanceof Pending)) throw error;
        await this.for(error.ready);
      }
    }
  }
}
