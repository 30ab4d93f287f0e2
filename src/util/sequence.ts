import { setImmediate as nextTurn } from 'node:timers/promises';
import { Fifo } from './fifo.js';
import type { MaybePromise } from './maybe-promise.js';

/** Runs steps one at a time, in the order in which they were added. A step that is not ready holds up the rest. */
export class Sequence {
  readonly #steps = new Fifo<{ run?: () => void }>();
  #isDraining = false;

  constructor(private readonly onEmpty?: () => void) {}

  get length(): number {
    return this.#steps.length;
  }

  /** Calls `use` once `value` is known and the earlier steps are done. `value` must not reject, nor `use` throw. */
  add<T>(value: MaybePromise<T>, use: (value: T) => void): void {
    const ready = this.#reserve(use);
    if (value instanceof Promise) void value.then(ready);
    else ready(value);
  }

  /** Starts `job` when the earlier steps are done, or at once if there are none. Later steps wait until it settles. */
  async run<T>(job: () => MaybePromise<T>): Promise<T> {
    const earlier = this.length > 0 && new Promise((resolve) => this.add(undefined, resolve));
    const finish = this.#reserve<void>(() => {});
    try {
      // The job starts here and not in a callback, so that it stays in its caller's transaction.
      if (earlier) await earlier;
      const result = job();
      return result instanceof Promise ? await result : result;
    } finally {
      finish();
    }
  }

  /** Takes the next place in the order, and returns the function that makes that step ready. */
  #reserve<T>(use: (value: T) => void): (value: T) => void {
    const step: { run?: () => void } = {};
    this.#steps.push(step);
    return (value) => {
      step.run = () => use(value);
      this.#drain();
    };
  }

  #drain(): void {
    if (this.#isDraining) return;
    this.#isDraining = true;
    // A step stays in the queue while it runs, so that any step that it adds goes behind the rest.
    for (let step; (step = this.#steps.peekFront())?.run; this.#steps.shift()) step.run();
    this.#isDraining = false;
    if (this.#steps.length === 0) this.onEmpty?.();
  }
}

/** Returns a function that runs `work` soon, and never twice at once. Calls made before a run starts share that run. */
export function coalesced(work: () => Promise<void>): () => Promise<void> {
  const runs = new Sequence();
  let next: Promise<void> | undefined;
  const start = async (): Promise<void> => {
    await nextTurn();
    next = undefined;
    await work();
  };
  return () => (next ??= runs.run(start));
}
