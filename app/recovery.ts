import { outageIn } from '../src/index.js';
import { Sequence, outside } from '../src/internal.js';
import type { App } from './app.js';

const RETRY_PAUSE = 1_000;
/** Logins ended at one time, and tasks adopted in one transaction. */
const BATCH = 128;

/**
 * Finishes what the store says is unfinished: it ends the logins and adopts the tasks of nodes that have gone, and
 * makes up for this node's own outages. Each step checks its record in the same transaction, so nodes may race.
 */
export class Recovery {
  readonly #app: App;
  readonly #passes = new Sequence();
  #retry: NodeJS.Timeout | undefined;
  #doubtsOwnRecords = false;

  constructor(app: App) {
    this.#app = app;
  }

  /** Never rejects: what fails is tried again later. */
  async run(): Promise<void> {
    // A pass that has yet to begin will see all that this one would.
    if (this.#passes.length > 2) return;
    await this.#passes.run(() => this.#pass()).catch((error: unknown) => this.retryLater(error));
  }

  /** Something of this node's may have been left undone. */
  retryLater(error?: unknown): void {
    if (!this.#app.isOpen) return;
    this.#doubtsOwnRecords = true;
    if (this.#retry) return;
    const level = outageIn(error) ? 'warn' : 'error';
    if (error)
      this.#app.server.logger[level]({ err: error }, "The application's work was held up, and will be tried again");
    const retry = (): void => {
      this.#retry = undefined;
      void this.run();
    };
    this.#retry = outside(() => setTimeout(retry, RETRY_PAUSE));
  }

  stop(): void {
    clearTimeout(this.#retry);
    this.#retry = undefined;
  }

  async #pass(): Promise<void> {
    const { callbacks, logins, server } = this.#app;
    if (!this.#app.isOpen) return;
    // In this order: a node that joined in between would otherwise be taken for dead.
    const recorded = await callbacks.run(({ records }) => records.nodes.list());
    const live = new Set(await server.node.fetchNodes());
    for (const [node] of recorded) if (!live.has(node)) await this.#clearUp(node);

    if (!this.#doubtsOwnRecords) return;
    this.#doubtsOwnRecords = false;
    await this.#end(logins.leaving);
    await this.#adopt(server.node.id);
  }

  async #clearUp(node: string): Promise<void> {
    const { callbacks } = this.#app;
    await this.#end(await callbacks.run(({ records }) => records.loginsOn(node)));
    await this.#adopt(node);
    await callbacks.run(async ({ records }) => {
      const left = await Promise.all([records.loginsOn(node), records.timersOn(node).list()]);
      if (left.every(({ length }) => length === 0)) records.nodes.delete(node);
    });
  }

  async #end(ids: readonly string[]): Promise<void> {
    for (const batch of batchesOf(ids)) await Promise.all(batch.map((id) => this.#app.logins.end(id)));
  }

  async #adopt(node: string): Promise<void> {
    const { callbacks, timers, server } = this.#app;
    const recorded = await callbacks.run(({ records }) => records.timersOn(node).list());
    const ids = recorded.map(([id]) => id).filter((id) => node !== server.node.id || !timers.has(id));
    for (const batch of batchesOf(ids)) {
      await callbacks.run((scope) => Promise.all(batch.map((id) => timers.adopt(scope, id, node))));
    }
  }
}

function* batchesOf(ids: readonly string[]): Generator<string[]> {
  for (let from = 0; from < ids.length; from += BATCH) yield ids.slice(from, from + BATCH);
}
