import { errorOf, PerihelionError } from '../errors/index.js';
import { withDeadline } from '../util/index.js';
import type { SchedulerHost } from './host.js';
import type { Job, Outcome } from './job.js';
import { JobList } from './job-list.js';
import { Locks, LockSet } from './locks.js';
import type { SchedulerSettings } from './options.js';
import { Runner } from './runner.js';

/** Hands each job to the runner once its delay is over, the jobs before it are done and it has its locks. */
export class Dispatcher {
  readonly runner: Runner;
  /** Every job that has no outcome yet. */
  readonly #jobs = new JobList();
  readonly #locks = new Locks<Job>((job) => this.runner.run(job));
  readonly #idleWaiters: (() => void)[] = [];
  #dueCount = 0;

  constructor(
    scheduler: object,
    private readonly host: SchedulerHost,
    settings: SchedulerSettings,
  ) {
    this.runner = new Runner(scheduler, host, settings, (job, outcome) => this.#ran(job, outcome));
  }

  get waiting(): number {
    return Math.max(0, this.#jobs.size - this.runner.running);
  }

  has(job: Job): boolean {
    return this.#jobs.has(job);
  }

  /** Counts the job as waiting. It goes no further until `launch`. */
  add(job: Job): void {
    this.#jobs.add(job);
  }

  launch(job: Job, delay = 0, after: readonly Job[] = []): void {
    if (job.outcome) return;
    job.blockers = 1;
    for (const earlier of after) {
      if (earlier.outcome?.ok) continue;
      if (earlier.outcome) return this.#finish(job, dependencyFailure(earlier.outcome.error));
      job.blockers++;
      if (earlier.dependents) earlier.dependents.push(job);
      else earlier.dependents = [job];
    }
    if (delay > 0) job.sleep(delay, () => this.#unblock(job));
    else this.#unblock(job);
  }

  /** Ends the job with `error`, unless it is committing its only run. */
  cancel(job: Job, error: unknown): void {
    if (job.outcome || job.cancellation) return;
    const attempt = job.progress?.attempt;
    if (!attempt) return this.#finish(job, { ok: false, error });
    job.cancellation = { ok: false, error };
    attempt.interrupt(error);
  }

  /** Cancels the jobs that have not begun or are pausing, and keeps the others from repeating. */
  cancelWaiting(error: PerihelionError): void {
    // The newest go first. Otherwise a job that comes after another would fail with `DEPENDENCY_FAILED` instead.
    for (const job of this.#jobs.newestFirst()) {
      if (!job.progress || job.isAsleep) this.cancel(job, error);
      else if (job.repeat) job.repeat.stoppedBy = error;
    }
  }

  cancelAll(error: PerihelionError): void {
    for (const job of this.#jobs.newestFirst()) this.cancel(job, error);
  }

  /** Resolves when no job is due, or after `timeout`. */
  async idle(timeout: number): Promise<void> {
    if (this.#dueCount > 0) await withDeadline(new Promise<void>((idle) => this.#idleWaiters.push(idle)), timeout);
  }

  #unblock(job: Job): void {
    if (--job.blockers > 0 || job.outcome) return;
    job.isDue = true;
    this.#dueCount++;
    if (job.repeat) job.repeat.due ??= performance.now();
    if (!job.lockNames) return this.runner.run(job);
    this.#locks.acquire((job.locks = new LockSet(job, job.lockNames)));
  }

  #ran(job: Job, outcome: Outcome): void {
    const { repeat } = job;
    const isFailure = !outcome.ok && outcome !== job.cancellation;
    if (isFailure && (repeat || !job.observer)) this.host.report(outcome.error, 'A scheduled task');
    if (!repeat) return this.#finish(job, outcome);
    if (job.cancellation) return this.#finish(job, job.cancellation);
    if (repeat.stoppedBy) return this.#finish(job, { ok: false, error: repeat.stoppedBy });

    this.#release(job);
    // The next run is due one period after this one was due. Runs that were missed are skipped.
    const now = performance.now();
    repeat.due = Math.max((repeat.due ?? now) + repeat.period, now);
    this.launch(job, Math.max(repeat.due - now, 1));
    this.#checkIdle();
  }

  #finish(job: Job, outcome: Outcome): void {
    const dependents = this.#end(job, outcome);
    if (outcome.ok) {
      for (const dependent of dependents) this.#unblock(dependent);
    } else if (dependents.length > 0) {
      // The list grows as it is walked. Recursion would overflow the stack on a long chain of tasks.
      const failure = dependencyFailure(outcome.error);
      for (const dependent of dependents) {
        if (dependent.outcome) continue;
        for (const next of this.#end(dependent, failure)) dependents.push(next);
      }
    }
    this.#checkIdle();
  }

  /** Returns the jobs that come after this one. */
  #end(job: Job, outcome: Outcome): Job[] {
    const { dependents = [] } = job;
    job.dependents = undefined;
    job.end(outcome);
    this.#jobs.delete(job);
    this.#release(job);
    job.observer?.(outcome);
    return dependents;
  }

  #release(job: Job): void {
    if (job.isDue) this.#dueCount--;
    job.isDue = false;
    this.runner.forget(job);
    if (job.locks) this.#locks.release(job.locks);
    job.locks = undefined;
  }

  #checkIdle(): void {
    while (this.#dueCount === 0 && this.#idleWaiters.length > 0) this.#idleWaiters.shift()?.();
  }
}

/** The cause is always the first failure, so that a long chain does not make a long chain of errors. */
function dependencyFailure(error: unknown): Outcome {
  const isDerived = error instanceof PerihelionError && error.code === 'DEPENDENCY_FAILED';
  return { ok: false, error: isDerived ? error : errorOf('DEPENDENCY_FAILED').causedBy(error) };
}
