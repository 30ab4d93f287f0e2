import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { BayeuxServer } from '../../src/index.js';

const RETRY_MILLISECONDS = 500;

/** Work that runs when asked, never twice at once, and again after a failure for as long as the server runs. */
export class Chore {
  readonly #server: BayeuxServer;
  readonly #doing: string;
  readonly #work: () => Promise<void>;
  /** Whoever asks may be in a task, which the work must not join. */
  static readonly #outside = AsyncLocalStorage.snapshot();
  #latest: Promise<void> = Promise.resolve();
  #isDue = false;

  constructor(server: BayeuxServer, doing: string, work: () => Promise<void>) {
    this.#server = server;
    this.#doing = doing;
    this.#work = work;
  }

  /** Resolves when all that has been asked for so far is done. */
  get done(): Promise<void> {
    return this.#latest;
  }

  ask(): void {
    if (this.#isDue) return;
    this.#isDue = true;
    this.#latest = Chore.#outside(() => this.#latest.then(() => this.#run()));
  }

  async #run(): Promise<void> {
    const server = this.#server;
    // All that one turn of the event loop asks for shares a run.
    await nextTurn();
    this.#isDue = false;
    for (let failures = 0; server.state !== 'stopped'; failures++) {
      try {
        return await this.#work();
      } catch (error) {
        if (server.state === 'stopping') return;
        // The engine logs an outage itself.
        if (failures === 0 && server.node.isAvailable) server.report(error, this.#doing);
        await sleep(RETRY_MILLISECONDS, undefined, { ref: false });
      }
    }
  }
}
