import { setTimeout as sleep } from 'node:timers/promises';
import { outside } from '../scheduler/index.js';
import { coalesced } from '../util/index.js';

/** Background work that brings some state in line with the store. It never runs twice at once, and it is retried. */
export class Reconciler {
  readonly #runSoon = coalesced(() => this.#attempt());
  #latest: Promise<void> = Promise.resolve();
  #retry: Promise<void> | undefined;
  #failures = 0;

  /** `shouldRetry` is told the error, and how many failures there have been in a row. */
  constructor(
    private readonly work: () => Promise<void>,
    private readonly retryMilliseconds: number,
    private readonly shouldRetry: (error: unknown, failures: number) => boolean,
  ) {}

  /** Resolves after one attempt, whether or not that succeeded. The work never joins its caller's task. */
  run(): Promise<void> {
    return (this.#latest = outside(this.#runSoon));
  }

  /** Has the work done soon. While a retry is pending, it is left to that retry. */
  request(): void {
    if (!this.#retry) void this.run();
  }

  retryLater(error?: unknown): void {
    if (this.#retry || !this.shouldRetry(error, ++this.#failures)) return;
    this.#retry = sleep(this.retryMilliseconds, undefined, { ref: false }).then(() => {
      this.#retry = undefined;
      return this.run();
    });
  }

  /** Resolves when the work that has been asked for so far has succeeded, or has been given up. */
  async settled(): Promise<void> {
    await this.#latest;
    while (this.#retry) await this.#retry;
  }

  async #attempt(): Promise<void> {
    try {
      await this.work();
      this.#failures = 0;
    } catch (error) {
      this.retryLater(error);
    }
  }
}
