import { z } from 'zod';
import { errorOf, type Json, parseOptions } from '../src/index.js';
import { randomId } from '../src/internal.js';
import { isRecordId } from './records.js';
import type { Scope } from './scope.js';

const timing = z.strictObject({ delay: z.number().min(0).default(0), period: z.number().min(1).optional() });

/** Tasks that are kept in the store, so that they survive a restart and the death of their node. */
export class Tasks {
  readonly #scope: Scope;

  /** @internal */
  constructor(scope: Scope) {
    this.#scope = scope;
  }

  /** Schedules the application's task `name`, with an `argument` that is JSON. Returns an id that may be stored. */
  schedule(name: string, argument?: unknown, options: { delay?: number; period?: number } = {}): string {
    const { host, records, tx } = this.#scope;
    if (!host.settings.tasks.has(name)) throw errorOf('UNKNOWN_TASK', name);
    const { delay, period } = parseOptions(timing, options, 'task options');
    const id = randomId(20);
    const due = Date.now() + delay;
    const node = this.#scope.claimNode();
    records.tasks.set(id, {
      name,
      due,
      node,
      period: period ?? null,
      ...(argument !== undefined && { argument: argument as Json }),
    });
    records.timersOn(node).set(id, true);
    tx.afterCommit(() => host.setTimer(id, due));
    return id;
  }

  /** Resolves to false if the task has run or was cancelled already. */
  cancel(id: string): Promise<boolean> {
    return this.#scope.step(async () => {
      const { host, records, tx } = this.#scope;
      const task = isRecordId(id) ? await records.tasks.get(id) : undefined;
      if (!task) return false;
      records.forgetTask(id, task);
      tx.afterCommit(() => host.clearTimer(id));
      return true;
    });
  }
}
