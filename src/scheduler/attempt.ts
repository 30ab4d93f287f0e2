import { type Conflict, NO_CHANGES } from '../engine/index.js';
import { errorOf } from '../errors/index.js';
import { onAbort } from './abort.js';
import { type AmbientCall, type AmbientTransaction, outside, within } from './ambient.js';
import type { Effect } from './effect.js';
import type { SchedulerHost } from './host.js';
import { type Task, Transaction } from './transaction.js';
import type { Workspace } from './workspace.js';

/** How a task's function ended. `interrupted` means that it timed out or was aborted, and may still be running. */
type Ending = { kind: 'returned'; result: unknown } | { kind: 'threw' | 'interrupted'; error: unknown };

/** One run of a task. It calls the task's function, collects the effects that this causes, and commits them. */
export class Attempt implements AmbientTransaction {
  readonly #tx: Transaction;
  #state: 'active' | 'committing' | 'committed' | 'failed' = 'active';
  #effects: Effect[] = [];
  #followers: ((isCommitted: boolean) => void)[] = [];
  #joined: Set<Promise<unknown>> | undefined;
  #controller: AbortController | undefined;
  #failure: unknown;
  #end: ((ending: Ending) => void) | undefined;

  constructor(
    readonly scheduler: object,
    private readonly host: SchedulerHost,
    readonly workspace: Workspace,
    owner: string | undefined,
    count: number,
  ) {
    this.#tx = new Transaction(this, owner, count);
  }

  get isActive(): boolean {
    return this.#state === 'active';
  }

  get isCommitted(): boolean {
    return this.#state === 'committed';
  }

  /** The signal is made on demand, because few tasks ask for it and it costs more than all the rest of a run. */
  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#state === 'failed') this.#abortSignal();
    return this.#controller.signal;
  }

  defer(effect: Effect): void {
    this.#assertNotFailed();
    this.#effects.push(effect);
  }

  /** Calls `follower`, outside the transaction, once this attempt has committed or failed. */
  follow(follower: (isCommitted: boolean) => void): void {
    this.#assertNotFailed();
    this.#followers.push(follower);
  }

  afterCommit(callback: () => unknown): void {
    this.follow((isCommitted) => {
      if (!isCommitted) return;
      new Promise((resolve) => resolve(callback())).catch((error: unknown) =>
        this.host.report(error, 'An afterCommit callback'),
      );
    });
  }

  run(task: Task, timeout: number, call: AmbientCall | undefined): Promise<Ending> {
    return new Promise((resolve) => {
      const timer = setTimeout(() => this.interrupt(errorOf('TASK_TIMEOUT', timeout)), timeout);
      this.#end = (ending) => {
        clearTimeout(timer);
        this.workspace.close();
        resolve(ending);
      };
      void within({ transaction: this, call }, () => this.#runToEnd(task));
    });
  }

  /** Runs `task` as a part of this run, which then waits for it even if its caller does not. */
  async join<T>(task: Task<T>, signal: AbortSignal | undefined): Promise<T> {
    // Half of a joined task cannot be taken back, so its signal ends the whole transaction.
    const stopListening = signal && onAbort(signal, () => this.interrupt(signal.reason));
    const running = new Promise<T>((resolve) => resolve(task(this.#tx)));
    (this.#joined ??= new Set()).add(running);
    try {
      const result = await running;
      signal?.throwIfAborted();
      return result;
    } finally {
      this.#joined.delete(running);
      stopListening?.();
    }
  }

  /** Ends the run now, unless its commit has begun. */
  interrupt(error: unknown): void {
    if (!this.isActive) return;
    this.#end?.({ kind: 'interrupted', error });
    this.fail(error);
  }

  async commit(): Promise<Conflict | undefined> {
    const { workspace } = this;
    const effects = this.#effects.splice(0);
    if (effects.length > 0 || workspace.writes.size > 0 || workspace.hasRead) {
      const conflict = await this.host.commit(workspace, effects);
      if (conflict) return conflict;
    }
    this.#state = 'committed';
    if (this.#effects.length > 0) {
      this.host
        .commit(NO_CHANGES, this.#effects.splice(0))
        .catch((error: unknown) => this.host.report(error, 'Sending what a task left behind'));
    }
    for (const follower of this.#followers.splice(0)) follower(true);
    return undefined;
  }

  /** Checks whether anything that the task has read has changed since, without committing anything. */
  async validate(): Promise<Conflict | undefined> {
    const { reads, lists, hasRead } = this.workspace;
    return hasRead ? this.host.commit({ ...NO_CHANGES, reads, lists }, []) : undefined;
  }

  /** Marks the attempt as failed, and drops its effects. */
  fail(reason?: unknown): void {
    if (this.#state === 'failed') return;
    this.#state = 'failed';
    this.#failure = reason;
    this.#effects = [];
    this.#abortSignal();
    outside(() => {
      for (const follower of this.#followers.splice(0)) follower(false);
    });
  }

  async #runToEnd(task: Task): Promise<void> {
    try {
      const result = await task(this.#tx);
      while (this.#joined?.size) await Promise.allSettled(this.#joined);
      if (!this.isActive) return;
      this.#state = 'committing';
      this.#end?.({ kind: 'returned', result });
    } catch (error) {
      if (!this.isActive) return;
      this.#end?.({ kind: 'threw', error });
      this.fail(error);
    }
  }

  #abortSignal(): void {
    outside(() => this.#controller?.abort(this.#failure ?? errorOf('TRANSACTION_NOT_ACTIVE')));
  }

  #assertNotFailed(): void {
    if (this.#state === 'failed') throw errorOf('TRANSACTION_NOT_ACTIVE');
  }
}
