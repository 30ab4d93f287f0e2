import { MAX_DELAY } from '../util/index.js';
import { type AmbientCall, outside } from './ambient.js';
import type { Attempt } from './attempt.js';
import type { LockName, LockSet } from './locks.js';
import type { Task } from './transaction.js';

/** How a task has ended for good. */
export type Outcome = { readonly ok: true; readonly result: unknown } | { readonly ok: false; readonly error: unknown };

/** What a job keeps across its attempts. It is made only when the job first runs, so that waiting jobs stay small. */
export class Progress {
  attempts = 0;
  failures = 0;
  conflicts = 0;
  attempt: Attempt | undefined;
  conflictLocks: LockSet<Job> | undefined;
}

/** A task on its way through the scheduler. A million may wait at once, so it is kept small. */
export class Job {
  /** The locks that it needs: its `exclusive` keys in order, and then its task queue. */
  lockNames: readonly LockName[] | undefined;
  locks: LockSet<Job> | undefined;
  repeat: { readonly period: number; due?: number; stoppedBy?: Error } | undefined;
  /** How many things it still waits for: the tasks that it comes after, and its delay. */
  blockers = 0;
  /** True from when it has no more blockers until it has an outcome. It may still wait for locks or a slot. */
  isDue = false;
  dependents: Job[] | undefined;
  /** The attempt that scheduled it, until that has ended. */
  scheduledBy: Attempt | undefined;
  progress: Progress | undefined;
  /** Set if it was cancelled during an attempt. It becomes the outcome once that attempt has ended. */
  cancellation: Outcome | undefined;
  outcome: Outcome | undefined;
  /** Called with the outcome. If there is no observer, a failure is logged. */
  observer: ((outcome: Outcome) => void) | undefined;
  /** The call whose hook is waiting for this task, if any. */
  caller: AmbientCall | undefined;
  /** These three link it into its scheduler's `JobList`. */
  list: object | undefined;
  older: Job | undefined;
  newer: Job | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    /** It is dropped at the end, because the task's handle may be kept for long. */
    public task: Task | undefined,
    readonly owner: string | undefined,
  ) {}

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
    this.task = this.lockNames = this.scheduledBy = this.#timer = undefined;
    this.outcome = outcome;
  }
}
