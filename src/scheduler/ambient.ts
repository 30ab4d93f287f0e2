import { AsyncLocalStorage } from 'node:async_hooks';
import type { Sequence } from '../util/index.js';
import type { Effect } from './effect.js';

/** A task's transaction, as the rest of the server sees it. */
export interface AmbientTransaction {
  /** The scheduler that runs it. One process can have several servers, each with its own. */
  readonly scheduler: object;
  /** True once its commit has succeeded. Code that the task has left running is then outside any transaction. */
  readonly isCommitted: boolean;
  /**
   * Keeps an effect until the commit. Throws `TRANSACTION_NOT_ACTIVE` if the attempt has failed. If the task
   * has returned and the commit is under way, the effect follows that commit, provided it succeeds.
   */
  defer(effect: Effect): void;
}

/**
 * A call from server code whose hooks are running. The calls that those hooks make must not queue
 * behind it, because it may be waiting for them.
 */
export interface AmbientCall {
  isRunning: boolean;
  /** Keeps the publishes that its hooks make in order, by channel. */
  publishes?: Map<string, Sequence>;
}

export interface Ambient {
  readonly transaction?: AmbientTransaction;
  readonly call?: AmbientCall;
}

const NOTHING: Ambient = {};
const storage = new AsyncLocalStorage<Ambient>();

/** The transaction and the call that the running code is a part of. */
export function ambient(): Ambient {
  return storage.getStore() ?? NOTHING;
}

export function within<T>(surroundings: Ambient, run: () => T): T {
  return ambient() === surroundings ? run() : storage.run(surroundings, run);
}

/** Runs code, and the timers and promises that it starts, outside any transaction. */
export function outside<T>(run: () => T): T {
  return within(NOTHING, run);
}

/** The transaction of `scheduler` that the running code belongs to, if any. */
export function currentTransaction(scheduler: object): AmbientTransaction | undefined {
  const { transaction } = ambient();
  return transaction?.scheduler === scheduler && !transaction.isCommitted ? transaction : undefined;
}
