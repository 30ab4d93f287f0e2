import { type BayeuxServer, errorOf } from '../src/index.js';
import { MAX_DELAY } from '../src/internal.js';
import type { Callbacks } from './callbacks.js';
import { contextOf } from './context.js';
import type { AppSettings } from './definition.js';
import type { Scope } from './scope.js';

/**
 * Runs the durable tasks that are recorded under this node. A task's run and the change to its record are one commit.
 * So a second timer for the same task, here or on another node, finds nothing to do.
 */
export class Timers {
  readonly #timers = new Map<string, NodeJS.Timeout>();

  constructor(
    private readonly needs: { server: BayeuxServer; settings: AppSettings; callbacks: Callbacks; isOpen(): boolean },
  ) {}

  has(id: string): boolean {
    return this.#timers.has(id);
  }

  set(id: string, due: number): void {
    this.clear(id);
    if (!this.needs.isOpen()) return;
    const delay = Math.min(Math.max(Math.ceil(due - Date.now()), 0), MAX_DELAY);
    const ring = (): void => {
      this.#timers.delete(id);
      void this.needs.callbacks.runDue('A durable task', (scope, withCallback) => this.#run(scope, id, withCallback));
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
    if (node !== this.needs.server.node.id) {
      const heir = scope.claimNode();
      records.timersOn(node).delete(id);
      records.timersOn(heir).set(id, true);
      records.tasks.set(id, { ...task, node: heir });
    }
    tx.afterCommit(() => this.set(id, task.due));
  }

  async #run(scope: Scope, id: string, withCallback: boolean): Promise<void> {
    const { records, tx } = scope;
    const task = await records.tasks.get(id);
    if (task?.node !== this.needs.server.node.id) return;
    const now = Date.now();
    if (task.due > now) return tx.afterCommit(() => this.set(id, task.due));
    const callback = this.needs.settings.tasks.get(task.name);
    // An unknown task stays in the store, for a version of the application that knows it.
    if (!callback)
      return tx.afterCommit(() => this.needs.server.report(errorOf('UNKNOWN_TASK', task.name), 'A durable task'));

    // The record changes first, so that the task can cancel itself.
    if (task.period === null) records.forgetTask(id, task);
    else {
      const due = task.due + task.period * (Math.floor((now - task.due) / task.period) + 1);
      records.tasks.set(id, { ...task, due });
      tx.afterCommit(() => this.set(id, due));
    }
    if (withCallback) await callback(task.argument, contextOf(scope));
  }
}
