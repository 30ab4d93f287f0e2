import { type AmbientCall, outside } from '../commit/ambient.js';
import { MAX_DELAY } from '../util/options.js';
import type { Attempt } from './attempt.js';
import type { Claim, GateName } from './gates.js';
import type { Task } from './transaction.js';

export type Outcome = { readonly ok: true; readonly result: unknown } | { readonly ok: false; readonly error: unknown };

/** What a job needs only from its first slot to its outcome, over all of its attempts. */
export class Progress {
  attempts = 0;
  failures = 0;
  conflicts = 0;
  attempt: Attempt | undefined;
  /** Its turn at the keys that it had conflicts on. */
  turn: Claim<Job> | undefined;
}

/** A task on its way through the scheduler. A million may wait at once, so it is kept small. */
export class Job {
  /** Dropped at the end, as a handle may be kept for long. */
  task: Task | undefined;
  readonly owner: string | undefined;
  /** Its exclusive keys in order, then its queue. */
  gates: readonly GateName[] | undefined;
  claim: Claim<Job> | undefined;
  repeat: { readonly period: number; due?: number; stoppedBy?: Error } | undefined;
  /** Unfinished tasks that it comes after, and its delay. */
  blockers = 0;
  /** True while nothing but its gates and the runner keep it from an outcome. */
  isDue = false;
  dependents: Job[] | undefined;
  /** The attempt that scheduled it, until that has ended. */
  heldBy: Attempt | undefined;
  progress: Progress | undefined;
  /** Set if it was cancelled during an attempt, whose end then has to be awaited. */
  cancellation: Outcome | undefined;
  outcome: Outcome | undefined;
  /** Hears the outcome. Without one, a failure is reported. */
  observer: ((outcome: Outcome) => void) | undefined;
  /** The call whose hook is waiting for this task, if any. */
  caller: AmbientCall | undefined;
  /** Its place among the unfinished jobs of its scheduler. */
  list: object | undefined;
  older: Job | undefined;
  newer: Job | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(task: Task, owner: string | undefined) {
    this.task = task;
    this.owner = owner;
  }

  get isAsleep(): boolean {
    return this.#timer !== undefined;
  }

  /** Calls `wake` after `delay`, which may be longer than one timer can wait. */
  sleep(delay: number, wake: () => void): void {
    const ring = (): void => {
      this.#timer = undefined;
      if (delay > MAX_DELAY) this.sleep(delay - MAX_DELAY, wake);
      else wake();
    };
    this.#timer = outside(() => setTimeout(ring, Math.min(Math.ceil(delay), MAX_DELAY)));
  }

  end(outcome: Outcome): void {
    clearTimeout(this.#timer);
    this.task = this.gates = this.heldBy = this.#timer = undefined;
    this.outcome = outcome;
  }
}
