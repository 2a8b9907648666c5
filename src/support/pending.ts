/** Templates and checks are synchronous. One that needs what is not fetched yet throws, and is run again later. */

/** Something is being fetched: try again once `ready` settles. */
export class Pending extends Error {
  constructor(readonly ready: Promise<unknown>) {
    super("not fetched yet");
    // Whoever does not wait, such as the evaluation of a task's name, must not leave a rejection unhandled.
    ready.catch(() => {});
  }
}

/** Repeats a pure computation until nothing that it needs is pending. `wait` may reject, to give up early. */
export async function fetchAndRetry<T>(compute: () => T, wait = (ready: Promise<unknown>) => ready): Promise<T> {
  for (;;) {
    try {
      return compute();
    } catch (error) {
      if (!(error instanceof Pending)) throw error;
      await wait(error.ready);
    }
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
