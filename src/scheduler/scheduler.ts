import { errorOf, type PerihelionError } from '../errors/index.js';
import { isObject } from '../message/index.js';
import { parseOptions } from '../util/index.js';
import { onAbort } from './abort.js';
import { ambient, currentTransaction } from './ambient.js';
import type { Attempt } from './attempt.js';
import { Dispatcher } from './dispatcher.js';
import { outcomeOf, TaskHandle } from './handle.js';
import type { SchedulerHost } from './host.js';
import { Job } from './job.js';
import type { LockName } from './locks.js';
import { queueOptions, runOptions, type ScheduleOptions, scheduleOptions, type SchedulerSettings } from './options.js';
import type { Task } from './transaction.js';

/** Starts its tasks in order, a limited number at a time. */
export interface TaskQueue {
  scheduleTask<T>(task: Task<T>, options?: ScheduleOptions): TaskHandle<T>;
}

export interface SchedulerStats {
  /** How often tasks have been run again, after a conflict or a failure. */
  readonly retries: number;
  readonly running: number;
  readonly waiting: number;
}

/** Runs tasks, each in a serializable transaction. What a task sends leaves only if its transaction commits. */
export class Scheduler {
  readonly #host: SchedulerHost;
  readonly #settings: SchedulerSettings;
  readonly #dispatcher: Dispatcher;
  #isStopped = false;

  /** @internal */
  constructor(host: SchedulerHost, options: SchedulerSettings) {
    this.#host = host;
    this.#settings = options;
    this.#dispatcher = new Dispatcher(this, host, options);
  }

  get stats(): SchedulerStats {
    const { runner, waiting } = this.#dispatcher;
    return { retries: runner.retries, running: runner.running, waiting };
  }

  /**
   * Runs `task` in a transaction, and settles when that has committed or failed for good. Inside a transaction
   * it joins that one instead. If `signal` is aborted before the commit begins, nothing is committed.
   */
  async runTask<T>(task: Task<T>, owner?: string, options?: { signal?: AbortSignal }): Promise<T> {
    assertTask(task);
    assertNotOptions(owner);
    const signal = options === undefined ? undefined : parseOptions(runOptions, options, 'task options').signal;
    signal?.throwIfAborted();
    const current = this.#current();
    if (current?.isActive) return current.join(task, signal);
    if (current) {
      // The caller was left running by a task that has returned. It may go on only if that task commits.
      if (!(await new Promise<boolean>((resolve) => current.follow(resolve)))) throw errorOf('TRANSACTION_NOT_ACTIVE');
      signal?.throwIfAborted();
    }

    const rejection = this.#rejection();
    if (rejection) throw rejection;
    const job = new Job(task, owner);
    job.caller = ambient().call;
    const outcome = outcomeOf<T>(job);
    this.#dispatcher.add(job);
    this.#dispatcher.launch(job);
    const stopListening = signal && onAbort(signal, () => this.#dispatcher.cancel(job, signal.reason));
    try {
      return await outcome;
    } finally {
      stopListening?.();
    }
  }

  /** Runs `task` later, in a transaction of its own. Inside a transaction, it is scheduled only if that commits. */
  scheduleTask<T>(task: Task<T>, options?: ScheduleOptions): TaskHandle<T> {
    return this.#schedule(task, options, undefined);
  }

  createQueue(options: { parallelism?: number } = {}): TaskQueue {
    const lock = [{ capacity: parseOptions(queueOptions, options, 'queue options').parallelism }];
    return { scheduleTask: (task, taskOptions) => this.#schedule(task, taskOptions, lock) };
  }

  /** @internal Accepts tasks again after `stop`. */
  start(): void {
    this.#isStopped = false;
  }

  /** @internal Resolves when the tasks that are running or ready have finished, or after `taskTimeout`. */
  idle(): Promise<void> {
    return this.#dispatcher.idle(this.#settings.taskTimeout);
  }

  /** @internal Rejects the tasks that have not begun, and gives the others `taskTimeout` to finish. */
  async stop(): Promise<void> {
    this.#isStopped = true;
    const error = errorOf('TASK_REJECTED');
    this.#dispatcher.cancelWaiting(error);
    await this.idle();
    if (this.#isStopped) this.#dispatcher.cancelAll(error);
  }

  #schedule<T>(task: Task<T>, options: ScheduleOptions = {}, queue: readonly LockName[] | undefined): TaskHandle<T> {
    assertTask(task);
    const { owner, delay, period, after, exclusive } = parseOptions(scheduleOptions, options, 'task options');
    const earlier = after?.map((handle) => handle.job);
    if (earlier?.some((job) => !job.outcome && !this.#dispatcher.has(job))) {
      throw errorOf('INVALID_ARGUMENT', '`after`', "handles from this server's scheduler");
    }
    const job = new Job(task, owner);
    job.lockNames = exclusive?.length ? ([...new Set(exclusive)].sort() as LockName[]).concat(queue ?? []) : queue;
    if (period !== undefined) job.repeat = { period };

    const current = this.#current();
    if (current) this.#defer(job, current, delay, earlier);
    else this.#admit(job, delay, earlier);
    return new TaskHandle(job, this.#cancel);
  }

  #admit(job: Job, delay: number | undefined, after: Job[] | undefined): void {
    const error = this.#rejection();
    if (error) {
      job.end({ ok: false, error });
      // The error is logged only if the caller does not wait for the handle, which it has yet to get.
      setImmediate(() => job.observer || this.#host.report(error, 'Scheduling a task'));
      return;
    }
    this.#dispatcher.add(job);
    this.#dispatcher.launch(job, delay, after);
  }

  #defer(job: Job, attempt: Attempt, delay: number | undefined, after: Job[] | undefined): void {
    // The job counts against `maxQueued` from now on. After the commit it would be too late to refuse it.
    if (this.#isFull) throw errorOf('TASK_REJECTED', this.#settings.maxQueued);
    attempt.follow((isCommitted) => {
      job.scheduledBy = undefined;
      if (!isCommitted) this.#dispatcher.cancel(job, errorOf('TASK_CANCELLED', 'with the run that scheduled it'));
      else if (this.#isStopped) this.#dispatcher.cancel(job, errorOf('TASK_REJECTED'));
      else this.#dispatcher.launch(job, delay, after);
    });
    job.scheduledBy = attempt;
    this.#dispatcher.add(job);
  }

  readonly #cancel = (job: Job): void => {
    if (job.outcome) return;
    const cancel = (): void => this.#dispatcher.cancel(job, errorOf('TASK_CANCELLED', 'through its handle'));
    const current = this.#current();
    if (current) current.afterCommit(cancel);
    else cancel();
  };

  get #isFull(): boolean {
    return this.#dispatcher.waiting >= this.#settings.maxQueued;
  }

  #rejection(): PerihelionError | undefined {
    if (this.#isStopped) return errorOf('TASK_REJECTED');
    return this.#isFull ? errorOf('TASK_REJECTED', this.#settings.maxQueued) : undefined;
  }

  #current(): Attempt | undefined {
    return currentTransaction(this) as Attempt | undefined;
  }
}

function assertTask(task: unknown): void {
  if (typeof task !== 'function') throw errorOf('INVALID_ARGUMENT', 'the task', 'a function');
}

/** `runTask(task, { signal })` would otherwise run a task that nothing can abort. */
function assertNotOptions(owner: unknown): void {
  if (!isObject(owner) || !(owner.signal instanceof AbortSignal)) return;
  throw errorOf('INVALID_ARGUMENT', 'the third argument, after the owner', '{ signal }');
}
