/** Ends everything that depends on a connection, at once and with one error. */
export class Lifeline {
  readonly #dependants = new Set<(error: Error) => void>();
  #error?: Error;

  /** Only the first cut counts. */
  cut(error: Error): void {
    if (this.#error) return;
    this.#error = error;
    for (const end of this.#dependants) end(error);
    this.#dependants.clear();
  }

  /** Calls `end` at the cut, or now if that is past. Gives the function that cancels this. */
  onCut(end: (error: Error) => void): () => void {
    if (this.#error) end(this.#error);
    else this.#dependants.add(end);
    return () => this.#dependants.delete(end);
  }

  /** The outcome of `work`, unless the cut comes first. After the cut, `work` is not started. */
  guard<T>(work: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.#error) throw this.#error;
      const forget = this.onCut(reject);
      void work().then(resolve, reject).finally(forget);
    });
  }
}
