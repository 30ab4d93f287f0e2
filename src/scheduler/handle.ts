import { errorOf, PerihelionError } from '../errors/index.js';
import { type Reaction, WatchedPromise } from '../util/index.js';
import { ambient } from './ambient.js';
import type { Job, Outcome } from './job.js';

/** A task that has been scheduled. `done` and `cancel` still work after destructuring. */
export class TaskHandle<T = unknown> {
  /** @internal */
  readonly job: Job;
  readonly #cancel: (job: Job) => void;
  #done: Promise<T> | undefined;

  /** @internal */
  constructor(job: Job, cancel: (job: Job) => void) {
    this.job = job;
    this.#cancel = cancel;
  }

  /** The task's result once it has committed, or its error. A failure that nobody is waiting for is logged. */
  get done(): Promise<T> {
    return (this.#done ??= new Done<T>(this.job, () => outcomeOf(this.job)));
  }

  /**
   * Ends the task with `TASK_CANCELLED`, unless the commit of its only run has begun. Inside a transaction, this
   * takes effect if and when that commits.
   */
  get cancel(): () => void {
    return () => this.#cancel(this.job);
  }
}

export function outcomeOf<T>(job: Job): Promise<T> {
  return new Promise((resolve, reject) => {
    job.observer = (outcome: Outcome) => (outcome.ok ? resolve(outcome.result as T) : reject(outcome.error));
    if (job.outcome) job.observer(job.outcome);
  });
}

/** A task that awaits a task that it has scheduled would wait for its own commit. This promise rejects instead. */
class Done<T> extends WatchedPromise<T> {
  readonly #job: Job;

  constructor(job: Job, watch: () => Promise<T>) {
    super(watch);
    this.#job = job;
  }

  // oxlint-disable-next-line unicorn/no-thenable -- it is a promise
  override then<A = T, B = never>(fulfilled?: Reaction<T, A>, rejected?: Reaction<unknown, B>): Promise<A | B> {
    if (this.#isInside && isResolver(fulfilled) && isResolver(rejected)) {
      return Promise.reject(errorOf('TASK_AWAITED_TOO_SOON')).then(fulfilled, rejected);
    }
    return this.#guard(super.then(fulfilled, rejected));
  }

  /** The inherited `finally` calls `then` as `await` does, and would be mistaken for it. */
  override finally(callback?: (() => void) | null): Promise<T> {
    return this.#guard(super.then().finally(callback));
  }

  get #isInside(): boolean {
    const { scheduledBy } = this.#job;
    return scheduledBy?.isActive === true && scheduledBy === ambient().transaction;
  }

  #guard<Next>(derived: Promise<Next>): Promise<Next> {
    if (!this.#isInside) return derived;
    let isWatched = false;
    // A conflict cancels the job. That must not be an unhandled rejection for a caller that only waits for success.
    derived.catch((error: unknown) => {
      if (!isWatched && !(error instanceof PerihelionError && error.code === 'TASK_CANCELLED')) throw error;
    });
    return new Done(this.#job, () => {
      isWatched = true;
      return derived;
    });
  }
}

/** True for the nameless built-ins that `await`, `return` and `Promise.all` pass to `then`, and not for a callback. */
function isResolver(reaction: unknown): boolean {
  return typeof reaction === 'function' && reaction.name === '' && String(reaction).includes('[native code]');
}
