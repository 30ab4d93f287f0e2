import type { Conflict } from '../engine/index.js';
import { Fifo, TimeSlice } from '../util/index.js';
import { outside } from './ambient.js';
import { Attempt } from './attempt.js';
import { ConflictLocks } from './conflict-locks.js';
import type { SchedulerHost } from './host.js';
import { type Job, type Outcome, Progress } from './job.js';
import type { SchedulerSettings } from './options.js';
import { defaultRetryPolicy, type RetryPolicy } from './retry.js';
import { Workspace } from './workspace.js';

const SLICE_MILLISECONDS = 10;

/** What follows an attempt: the job's outcome, another attempt under locks, or another attempt after a pause. */
type NextStep = Outcome | { conflict: Conflict; seen: Workspace } | { pause: number };

/** Gives ready jobs a slot, and runs each until it has committed or failed for good. */
export class Runner {
  /** Slots in use. */
  running = 0;
  retries = 0;
  readonly #retryPolicy: RetryPolicy;
  readonly #fresh = new Fifo<Job>();
  /** Jobs that are being retried. They go first, because other jobs may be waiting for their locks. */
  readonly #resumed = new Fifo<Job>();
  readonly #conflictLocks = new ConflictLocks((job) => this.#resume(job));
  /** On the memory engine a task is nothing but promises, so a long series would keep the event loop from turning. */
  readonly #slice = new TimeSlice(SLICE_MILLISECONDS);

  constructor(
    private readonly scheduler: object,
    private readonly host: SchedulerHost,
    private readonly settings: SchedulerSettings,
    private readonly ended: (job: Job, outcome: Outcome) => void,
  ) {
    this.#retryPolicy = settings.retryPolicy ?? defaultRetryPolicy(settings.maxAttempts);
  }

  run(job: Job): void {
    this.#fresh.push(job);
    this.#fillSlots();
  }

  /** Releases the job's conflict locks and drops its progress. The job must not be in an attempt. */
  forget(job: Job): void {
    if (job.progress) this.#conflictLocks.release(job.progress);
    job.progress = undefined;
  }

  #resume(job: Job): void {
    this.#resumed.push(job);
    this.#fillSlots();
  }

  #fillSlots(): void {
    while (this.running < this.settings.concurrency) {
      const job = this.#resumed.shift() ?? this.#fresh.shift();
      if (!job) return;
      if (job.outcome) continue;
      this.running++;
      // The caller may be in another task's transaction, which this job must not join.
      void outside(() => this.#useSlot(job, (job.progress ??= new Progress())));
    }
  }

  async #useSlot(job: Job, progress: Progress): Promise<void> {
    const next = await this.#attempt(job, progress).catch((error: unknown): NextStep => {
      // An error of the engine is not retried. The commit may have succeeded, and a retry would apply the task twice.
      progress.attempt?.fail(error);
      return { ok: false, error };
    });
    progress.attempt = undefined;
    this.running--;
    if (next && !job.outcome) this.#follow(job, progress, next);
    this.#fillSlots();
  }

  async #attempt(job: Job, progress: Progress): Promise<NextStep | undefined> {
    const pause = this.#slice.pause();
    if (pause) await pause;
    const workspace = new Workspace(await this.host.engine());
    if (!job.task) return undefined;
    if (++progress.attempts > 1) this.retries++;
    const attempt = new Attempt(this.scheduler, this.host, workspace, job.owner, progress.attempts);
    progress.attempt = attempt;

    const ending = await attempt.run(job.task, this.settings.taskTimeout, job.caller);
    if (job.cancellation) {
      attempt.fail();
      return job.cancellation;
    }
    if (ending.kind === 'returned') {
      const conflict = this.#conflictLocks.blockedWrites(job, workspace) ?? (await attempt.commit());
      if (!conflict) return { ok: true, result: ending.result };
      attempt.fail();
      return { conflict, seen: workspace };
    }
    // The task may have thrown only because it saw one value from before a commit and another from after it.
    const conflict = ending.kind === 'threw' ? await attempt.validate().catch(() => undefined) : undefined;
    return conflict ? { conflict, seen: workspace } : this.#judge(ending.error, ++progress.failures);
  }

  #judge(error: unknown, failures: number): NextStep {
    try {
      const pause = this.#retryPolicy(error, failures);
      if (typeof pause === 'number' && Number.isFinite(pause)) return { pause: Math.max(pause, 0) };
    } catch (policyError) {
      this.host.report(policyError, 'The retry policy');
    }
    return { ok: false, error };
  }

  #follow(job: Job, progress: Progress, next: NextStep): void {
    if ('ok' in next) return this.ended(job, next);
    if (job.cancellation) return this.ended(job, job.cancellation);
    if ('conflict' in next) return this.#conflictLocks.acquire(job, progress, next.conflict, next.seen);
    this.#conflictLocks.release(progress);
    job.sleep(next.pause, () => this.#resume(job));
  }
}
