import { ambient, currentTransaction } from '../commit/ambient.js';
import { errorOf, type PerihelionError } from '../errors/error.js';
import { isObject } from '../message/message.js';
import { parseOptions } from '../util/options.js';
import { onAbort } from './abort.js';
import type { Attempt } from './attempt.js';
import { Dispatcher } from './dispatcher.js';
import type { GateName } from './gates.js';
import { outcomeOf, TaskHandle } from './handle.js';
import type { SchedulerHost } from './host.js';
import { Job } from './job.js';
import { queueOptions, runOptions, type ScheduleOptions, scheduleOptions, type SchedulerSettings } from './options.js';
import type { Task } from './transaction.js';

/** Starts its tasks in order, a limited number at a time. */
export interface TaskQueue {
  scheduleTask<T>(task: Task<T>, options?: ScheduleOptions): TaskHandle<T>;
}

export interface SchedulerStats {
  /** Runs that were not a task's first, since the scheduler was made. */
  readonly retries: number;
  readonly running: number;
  readonly waiting: number;
}

/** Runs tasks, each in a serializable transaction that also holds back what the task sends. */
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
      // The caller has outlived its task, and may go on only if that commits.
      if (!(await new Promise<boolean>((resolve) => current.follow(resolve)))) throw errorOf('TRANSACTION_NOT_ACTIVE');
      signal?.throwIfAborted();
    }

    const refusal = this.#refusal();
    if (refusal) throw refusal;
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
    const gate = [{ capacity: parseOptions(queueOptions, options, 'queue options').parallelism }];
    return { scheduleTask: (task, taskOptions) => this.#schedule(task, taskOptions, gate) };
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

  #schedule<T>(task: Task<T>, options: ScheduleOptions = {}, queue: readonly GateName[] | undefined): TaskHandle<T> {
    assertTask(task);
    const { owner, delay, period, after, exclusive } = parseOptions(scheduleOptions, options, 'task options');
    const earlier = after?.map((handle) => handle.job);
    if (earlier?.some((job) => !job.outcome && !this.#dispatcher.has(job))) {
      throw errorOf('INVALID_ARGUMENT', '`after`', "handles from this server's scheduler");
    }
    const job = new Job(task, owner);
    job.gates = exclusive?.length ? ([...new Set(exclusive)].sort() as GateName[]).concat(queue ?? []) : queue;
    if (period !== undefined) job.repeat = { period };

    const current = this.#current();
    if (current) this.#hold(job, current, delay, earlier);
    else this.#admit(job, delay, earlier);
    return new TaskHandle(job, this.#cancel);
  }

  #admit(job: Job, delay: number | undefined, after: Job[] | undefined): void {
    const error = this.#refusal();
    if (error) {
      job.end({ ok: false, error });
      // The caller gets the handle first, and may well be about to wait for it.
      setImmediate(() => job.observer || this.#host.report(error, 'Scheduling a task'));
      return;
    }
    this.#dispatcher.add(job);
    this.#dispatcher.launch(job, delay, after);
  }

  #hold(job: Job, attempt: Attempt, delay: number | undefined, after: Job[] | undefined): void {
    // The job takes its place now: once the transaction has committed, it is too late to say that there is none.
    if (this.#isFull) throw errorOf('TASK_REJECTED', this.#settings.maxQueued);
    attempt.follow((isCommitted) => {
      job.heldBy = undefined;
      if (!isCommitted) this.#dispatcher.cancel(job, errorOf('TASK_CANCELLED', 'with the run that scheduled it'));
      else if (this.#isStopped) this.#dispatcher.cancel(job, errorOf('TASK_REJECTED'));
      else this.#dispatcher.launch(job, delay, after);
    });
    job.heldBy = attempt;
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

  #refusal(): PerihelionError | undefined {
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
