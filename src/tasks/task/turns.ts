/** A host's place in the queue for a server that it may share with the hosts before it. */
export interface Turn {
  /** Every earlier host has joined its server's queue, or will not need one. */
  ready: Promise<void>;
  pass(): void;
}

/** Gives one turn after another. */
export function turns(): () => Turn {
  let last = Promise.resolve();
  return () => {
    const ready = last;
    let pass = () => {};
    const passed = new Promise<void>((resolve) => (pass = resolve));
    last = ready.then(() => passed);
    return { ready, pass };
  };
}
