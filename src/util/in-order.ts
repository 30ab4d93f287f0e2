import { Fifo } from './fifo.js';
import type { MaybePromise } from './maybe-promise.js';

/** Lets answers be worked out side by side, and acts on them in the order they were asked for. */
export class InOrder {
  readonly #steps = new Fifo<{ run?: () => void }>();
  readonly #onEmpty: (() => void) | undefined;
  #isDraining = false;

  constructor(onEmpty?: () => void) {
    this.#onEmpty = onEmpty;
  }

  get length(): number {
    return this.#steps.length;
  }

  /** `answer` must not reject, and `use` must not throw. */
  add<T>(answer: MaybePromise<T>, use: (answer: T) => void): void {
    const step: { run?: () => void } = {};
    this.#steps.push(step);
    const ready = (value: T): void => {
      step.run = () => use(value);
      this.#drain();
    };
    if (answer instanceof Promise) void answer.then(ready);
    else ready(answer);
  }

  #drain(): void {
    if (this.#isDraining) return;
    this.#isDraining = true;
    // A step stays in the queue while it runs, so that whatever it starts lines up behind the rest.
    for (let step; (step = this.#steps.first)?.run; this.#steps.shift()) step.run();
    this.#isDraining = false;
    if (this.#steps.length === 0) this.#onEmpty?.();
  }
}
