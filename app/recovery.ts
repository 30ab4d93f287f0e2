import { type BayeuxServer, outageIn } from '../src/index.js';
import { batchesOf, cleanUpDeadNodes, type NodeRecords, Reconciler } from '../src/internal.js';
import type { Callbacks } from './callbacks.js';
import type { LocalLogins } from './local-logins.js';
import type { Logins } from './logins.js';
import { Records } from './records.js';
import type { Timers } from './timers.js';

const BATCH_SIZE = 128;
const HELD_UP = "The application's work was held up, and will be tried again";

/** A login to end or a durable task to take over, by its id. */
type Leftover = readonly [kind: 'login' | 'task', id: string];

interface Needs {
  server: BayeuxServer;
  callbacks: Callbacks;
  localLogins: LocalLogins;
  logins: Logins;
  timers: Timers;
  isOpen: () => boolean;
}

/** Ends the logins and takes over the durable tasks of dead nodes, and finishes what an outage left undone here. */
export class Recovery {
  readonly reconciler: Reconciler = new Reconciler(() => this.#recover(), {
    milliseconds: 1_000,
    keepsProcessAlive: true,
    shouldRetry: (error) => {
      const { server, isOpen } = this.needs;
      // An outage is not logged, because it would be logged again for every retry.
      if (error && !outageIn(error) && isOpen()) server.logger.error({ err: error }, HELD_UP);
      return isOpen();
    },
  });
  /** How often this node's own work may have been left undone, and how many of those times have been made up for. */
  #doubts = 0;
  #doubtsSettled = 0;

  readonly #records: NodeRecords<Leftover> = {
    batchSize: BATCH_SIZE,
    nodes: (tx) => new Records(tx).nodes.keys(),
    itemsOf: async (tx, node) => {
      const records = new Records(tx);
      return leftovers(await records.loginsOn(node), await records.timersOn(node).keys());
    },
    release: (node, items) => this.#release(node, items),
    forget: (tx, node) => new Records(tx).nodes.delete(node),
  };

  constructor(private readonly needs: Needs) {}

  /** Call it when work of this node may have been left undone. */
  retryLater(error?: unknown): void {
    if (this.needs.isOpen()) this.#doubts++;
    this.reconciler.retryLater(error);
  }

  async #recover(): Promise<void> {
    const { server, callbacks, localLogins, timers, isOpen } = this.needs;
    if (!isOpen()) return;
    await cleanUpDeadNodes(server, this.#records);
    const doubts = this.#doubts;
    if (doubts === this.#doubtsSettled) return;
    const { id } = server.node;
    const recorded = await callbacks.run(({ records }) => records.timersOn(id).keys());
    const withoutTimer = recorded.filter((task) => !timers.has(task));
    for (const batch of batchesOf(leftovers(localLogins.ended(), withoutTimer), BATCH_SIZE))
      await this.#release(id, batch);
    this.#doubtsSettled = doubts;
  }

  /** Each step checks its record in the same transaction, so several nodes may do this at once. */
  async #release(node: string, items: readonly Leftover[]): Promise<void> {
    const { callbacks, logins, timers } = this.needs;
    const idsOf = (wanted: Leftover[0]): string[] => items.flatMap(([kind, id]) => (kind === wanted ? [id] : []));
    await Promise.all(idsOf('login').map((id) => logins.end(id)));
    const tasks = idsOf('task');
    if (tasks.length > 0) await callbacks.run((scope) => Promise.all(tasks.map((id) => timers.adopt(scope, id, node))));
  }
}

function leftovers(logins: readonly string[], tasks: readonly string[]): Leftover[] {
  return [...logins.map((id) => ['login', id] as const), ...tasks.map((id) => ['task', id] as const)];
}
