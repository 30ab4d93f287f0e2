import { AsyncLocalStorage } from 'node:async_hooks';
import { coalesced } from '../util/index.js';

/** One run serves many callers, so it must not join the task, or any other asynchronous context, of one of them. */
const inNoContext = AsyncLocalStorage.snapshot();

export interface RetrySchedule {
  readonly milliseconds: number;
  readonly keepsProcessAlive: boolean;
  /** It is told the error, and how many failures there have been in a row. */
  shouldRetry(error: unknown, failures: number): boolean;
}

/** Background work that brings some state in line with the store. It never runs twice at once, and it is retried. */
export class Reconciler {
  readonly #runNext = coalesced(() => this.#attempt());
  #latest: Promise<void> = Promise.resolve();
  #retry: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #failures = 0;

  constructor(
    private readonly work: () => Promise<void>,
    private readonly schedule: RetrySchedule,
  ) {}

  /** Resolves after one attempt, whether or not that succeeded. */
  run(): Promise<void> {
    return (this.#latest = inNoContext(this.#runNext));
  }

  /** As `run`, but while a retry is pending, the work is left to that retry. */
  runSoon(): void {
    if (!this.#retry) void this.run();
  }

  retryLater(error?: unknown): void {
    if (this.#retry || !this.schedule.shouldRetry(error, ++this.#failures)) return;
    this.#retry = new Promise((due) => (this.#timer = setTimeout(due, this.schedule.milliseconds))).then(() => {
      this.#retry = undefined;
      return this.run();
    });
    if (!this.schedule.keepsProcessAlive) this.unref();
  }

  /** Lets the process exit without waiting for a pending retry. */
  unref(): void {
    this.#timer?.unref();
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
