/** How long tasks may follow one another before sockets and timers get their turn. */
const STRETCH = 10;

/** On the memory engine a task is nothing but promises, so a long series would keep the event loop from turning. */
export class Pacer {
  #nextTurn: Promise<void> | undefined;
  #deadline = 0;

  /** Something to wait for, if tasks have had this turn of the loop for long enough. */
  pause(): Promise<void> | undefined {
    if (this.#nextTurn) return performance.now() > this.#deadline ? this.#nextTurn : undefined;
    this.#deadline = performance.now() + STRETCH;
    this.#nextTurn = new Promise((resolve) => {
      setImmediate(() => {
        this.#nextTurn = undefined;
        resolve();
      });
    });
    return undefined;
  }
}
