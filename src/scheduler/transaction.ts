import { errorOf } from '../errors/index.js';
import { namespaceKeys, USER_KEYS } from './keys.js';
import { Store } from './store.js';
import type { Workspace } from './workspace.js';

/** Work that commits as a whole or not at all. It may run more than once, so it changes nothing but through `tx`. */
export type Task<T = unknown> = (tx: Transaction) => T | PromiseLike<T>;

/** @internal The attempt that a transaction belongs to. */
export interface OwningAttempt {
  readonly workspace: Workspace;
  readonly signal: AbortSignal;
  afterCommit(callback: () => unknown): void;
}

/** The `tx` that a task gets for one attempt. Once that has ended, every method throws `TRANSACTION_NOT_ACTIVE`. */
export class Transaction extends Store {
  /** On whose behalf the task runs. */
  readonly owner: string | undefined;
  /** 1 for the task's first run. */
  readonly attempt: number;
  readonly #owning: OwningAttempt;

  /** @internal */
  constructor(owning: OwningAttempt, owner: string | undefined, attempt: number) {
    super(owning.workspace, USER_KEYS);
    this.#owning = owning;
    this.owner = owner;
    this.attempt = attempt;
  }

  /** Aborted as soon as it is certain that this run will not commit. */
  get signal(): AbortSignal {
    return this.#owning.signal;
  }

  /** Calls `callback` once, outside the transaction, if it commits. A failure of the callback is logged. */
  afterCommit(callback: () => unknown): void {
    this.#owning.workspace.assertOpen();
    if (typeof callback !== 'function') throw errorOf('INVALID_ARGUMENT', 'the callback', 'a function');
    this.#owning.afterCommit(callback);
  }

  /** The same transaction over separate keys, so that an extension's state stays apart from the application's. */
  namespace(name: string): Store {
    this.#owning.workspace.assertOpen();
    return new Store(this.#owning.workspace, namespaceKeys(name));
  }
}
