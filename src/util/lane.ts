/** Runs asynchronous jobs one after another, and at once when none is ahead. */
export class Lane {
  #last: Promise<unknown> | undefined;
  #length = 0;

  /** Jobs that are running or waiting. */
  get length(): number {
    return this.#length;
  }

  async run<T>(job: () => T | Promise<T>): Promise<T> {
    const ahead = this.#length++ > 0 ? this.#last : undefined;
    let finish!: () => void;
    this.#last = new Promise<void>((resolve) => (finish = resolve));
    try {
      if (ahead) await ahead;
      const result = job();
      return result instanceof Promise ? await result : result;
    } finally {
      this.#length--;
      finish();
    }
  }
}
