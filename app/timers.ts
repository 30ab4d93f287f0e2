import { errorOf } from '../src/index.js';
import { MAX_DELAY } from '../src/internal.js';
import type { App } from './app.js';
import { contextOf } from './context.js';
import type { Scope } from './scope.js';

/**
 * Runs the durable tasks that are recorded under this node. A timer is only a reminder: a run and the change to its
 * record are one commit, so a timer too many, here or on another node, finds nothing to do.
 */
export class Timers {
  readonly #app: App;
  readonly #timers = new Map<string, NodeJS.Timeout>();

  constructor(app: App) {
    this.#app = app;
  }

  has(id: string): boolean {
    return this.#timers.has(id);
  }

  set(id: string, due: number): void {
    this.clear(id);
    if (!this.#app.isOpen) return;
    const delay = Math.min(Math.max(Math.ceil(due - Date.now()), 0), MAX_DELAY);
    const ring = (): void => {
      this.#timers.delete(id);
      void this.#app.callbacks.settle('A durable task', (scope, withApp) => this.#run(scope, id, withApp));
    };
    this.#timers.set(id, setTimeout(ring, delay));
  }

  clear(id: string): void {
    clearTimeout(this.#timers.get(id));
    this.#timers.delete(id);
  }

  clearAll(): void {
    for (const id of this.#timers.keys()) this.clear(id);
  }

  /** Makes this node the one that runs the task, if it is still recorded under `node`. */
  async adopt(scope: Scope, id: string, node: string): Promise<void> {
    const { records, tx } = scope;
    const task = await records.tasks.get(id);
    if (task?.node !== node) return;
    if (node !== this.#app.server.node.id) {
      const heir = scope.claimNode();
      records.timersOn(node).delete(id);
      records.timersOn(heir).set(id, true);
      records.tasks.set(id, { ...task, node: heir });
    }
    tx.afterCommit(() => this.set(id, task.due));
  }

  async #run(scope: Scope, id: string, withApp: boolean): Promise<void> {
    const { records, tx } = scope;
    const task = await records.tasks.get(id);
    if (task?.node !== this.#app.server.node.id) return;
    const now = Date.now();
    if (task.due > now) return tx.afterCommit(() => this.set(id, task.due));
    const callback = this.#app.settings.tasks.get(task.name);
    // It stays in the store, for a version of the application that knows it.
    if (!callback)
      return tx.afterCommit(() => this.#app.server.report(errorOf('UNKNOWN_TASK', task.name), 'A durable task'));

    // The record changes first, so that the task can cancel itself.
    if (task.period === null) records.forgetTask(id, task);
    else {
      const due = task.due + task.period * (Math.floor((now - task.due) / task.period) + 1);
      records.tasks.set(id, { ...task, due });
      tx.afterCommit(() => this.set(id, due));
    }
    if (withApp) await callback(task.argument, contextOf(scope));
  }
}
