import { outside } from '../commit/ambient.js';
import type { Conflict } from '../engine/engine.js';
import { Fifo } from '../util/fifo.js';
import { TimeSlice } from '../util/time-slice.js';
import { Attempt } from './attempt.js';
import type { SchedulerHost } from './host.js';
import { type Job, type Outcome, Progress } from './job.js';
import type { SchedulerSettings } from './options.js';
import { defaultRetryPolicy, type RetryPolicy } from './retry.js';
import { Turns } from './turns.js';
import { Workspace } from './workspace.js';

const SLICE_MILLISECONDS = 10;

/** What follows an attempt: the end, another attempt in turn, or another after a pause. */
type Verdict = Outcome | { conflict: Conflict; seen: Workspace } | { pause: number };

/** Gives ready jobs a slot, and runs each until it has committed or failed for good. */
export class Runner {
  /** Slots in use. */
  running = 0;
  retries = 0;
  readonly #scheduler: object;
  readonly #host: SchedulerHost;
  readonly #settings: SchedulerSettings;
  readonly #retryPolicy: RetryPolicy;
  readonly #ended: (job: Job, outcome: Outcome) => void;
  readonly #fresh = new Fifo<Job>();
  /** These go first, as others may be waiting for the turns that they hold. */
  readonly #resumed = new Fifo<Job>();
  readonly #turns = new Turns((job) => this.#resume(job));
  /** On the memory engine a task is nothing but promises, so a long series would keep the event loop from turning. */
  readonly #slice = new TimeSlice(SLICE_MILLISECONDS);

  constructor(
    scheduler: object,
    host: SchedulerHost,
    settings: SchedulerSettings,
    ended: (job: Job, outcome: Outcome) => void,
  ) {
    this.#scheduler = scheduler;
    this.#host = host;
    this.#settings = settings;
    this.#retryPolicy = settings.retryPolicy ?? defaultRetryPolicy(settings.maxAttempts);
    this.#ended = ended;
  }

  run(job: Job): void {
    this.#fresh.push(job);
    this.#fillSlots();
  }

  /** Takes back all that the job holds here. It must not be in an attempt. */
  forget(job: Job): void {
    if (job.progress) this.#turns.release(job.progress);
    job.progress = undefined;
  }

  #resume(job: Job): void {
    this.#resumed.push(job);
    this.#fillSlots();
  }

  #fillSlots(): void {
    while (this.running < this.#settings.concurrency) {
      const job = this.#resumed.shift() ?? this.#fresh.shift();
      if (!job) return;
      if (job.outcome) continue;
      this.running++;
      // Whoever freed the slot has nothing to do with this job, so their context must not reach it.
      void outside(() => this.#useSlot(job, (job.progress ??= new Progress())));
    }
  }

  async #useSlot(job: Job, progress: Progress): Promise<void> {
    const verdict = await this.#attempt(job, progress).catch((error: unknown): Verdict => {
      // The engine's errors are final: after a commit whose fate is unknown, another could apply the task twice.
      progress.attempt?.fail(error);
      return { ok: false, error };
    });
    progress.attempt = undefined;
    this.running--;
    if (verdict && !job.outcome) this.#follow(job, progress, verdict);
    this.#fillSlots();
  }

  async #attempt(job: Job, progress: Progress): Promise<Verdict | undefined> {
    const pause = this.#slice.pause();
    if (pause) await pause;
    const workspace = new Workspace(await this.#host.engine());
    if (!job.task) return undefined;
    if (++progress.attempts > 1) this.retries++;
    const attempt = new Attempt(this.#scheduler, this.#host, workspace, job.owner, progress.attempts);
    progress.attempt = attempt;

    const ending = await attempt.run(job.task, this.#settings.taskTimeout, job.caller);
    if (job.cancellation) {
      attempt.fail();
      return job.cancellation;
    }
    if (ending.kind === 'returned') {
      const conflict = this.#turns.objection(job, workspace) ?? (await attempt.commit());
      if (!conflict) return { ok: true, result: ending.result };
      attempt.fail();
      return { conflict, seen: workspace };
    }
    // The task may have thrown only because it saw one value from before a commit and another from after it.
    const conflict = ending.kind === 'threw' ? await attempt.validate().catch(() => undefined) : undefined;
    return conflict ? { conflict, seen: workspace } : this.#judge(ending.error, ++progress.failures);
  }

  #judge(error: unknown, failures: number): Verdict {
    try {
      const pause = this.#retryPolicy(error, failures);
      if (typeof pause === 'number' && Number.isFinite(pause)) return { pause: Math.max(pause, 0) };
    } catch (policyError) {
      this.#host.report(policyError, 'The retry policy');
    }
    return { ok: false, error };
  }

  #follow(job: Job, progress: Progress, verdict: Verdict): void {
    if ('ok' in verdict) return this.#ended(job, verdict);
    if (job.cancellation) return this.#ended(job, job.cancellation);
    if ('conflict' in verdict) return this.#turns.lineUp(job, progress, verdict.conflict, verdict.seen);
    this.#turns.release(progress);
    job.sleep(verdict.pause, () => this.#resume(job));
  }
}
