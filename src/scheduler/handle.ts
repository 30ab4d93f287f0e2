import { ambient } from '../commit/ambient.js';
import { errorOf } from '../errors/error.js';
import type { Job, Outcome } from './job.js';

/** A task that has been scheduled. Both members still work when they are taken off the handle. */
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

type Reaction<Value, Next> = ((value: Value) => Next | PromiseLike<Next>) | null | undefined;

/**
 * A promise that knows when someone waits for it. Until then it has no rejection that could go unhandled, and
 * the transaction that holds the job gets an error where it would otherwise wait for itself.
 */
class Done<T> extends Promise<T> {
  readonly #job: Job;
  readonly #open: () => Promise<T>;
  #promise: Promise<T> | undefined;

  constructor(job: Job, open: () => Promise<T>) {
    super(() => {});
    this.#job = job;
    this.#open = open;
  }

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  // oxlint-disable-next-line unicorn/no-thenable -- it is a promise
  override then<A = T, B = never>(fulfilled?: Reaction<T, A>, rejected?: Reaction<unknown, B>): Promise<A | B> {
    if (this.#isInside && isResolver(fulfilled) && isResolver(rejected)) {
      return Promise.reject(errorOf('TASK_AWAITED_TOO_SOON')).then(fulfilled, rejected);
    }
    const next = this.#watch().then(fulfilled, rejected);
    return this.#isInside ? new Done(this.#job, () => next) : next;
  }

  /** The inherited method calls `then` just as `await` does. */
  override finally(callback?: (() => void) | null): Promise<T> {
    const settled = this.#watch().finally(callback);
    return this.#isInside ? new Done(this.#job, () => settled) : settled;
  }

  get #isInside(): boolean {
    const { heldBy } = this.#job;
    return heldBy?.isActive === true && heldBy === ambient().transaction;
  }

  #watch(): Promise<T> {
    return (this.#promise ??= this.#open());
  }
}

/** `await`, `return` and `Promise.all` pass nameless built-in functions to `then`; a mere callback is harmless. */
function isResolver(reaction: unknown): boolean {
  return typeof reaction === 'function' && reaction.name === '' && String(reaction).includes('[native code]');
}
