import { errorOf, outageIn, PerihelionError } from '../src/index.js';
import type { App } from './app.js';
import { Scope } from './scope.js';

/** A stalled process or store can make any task time out, so that is not at once held against the callback. */
const TIMEOUTS_FORGIVEN = 2;

/** Runs the application's callbacks as tasks. */
export class Callbacks {
  readonly #app: App;

  constructor(app: App) {
    this.#app = app;
  }

  async run<T>(work: (scope: Scope) => Promise<T>, owner?: string): Promise<T> {
    const { server, recovery } = this.#app;
    const node = server.node.id;
    try {
      return await server.scheduler.runTask(async (tx) => {
        const scope = new Scope(this.#app, tx);
        const result = await work(scope);
        await scope.finish();
        return result;
      }, owner);
    } catch (error) {
      // The commit may have gone through unheard, and left a task in the store that has no timer.
      if (outageIn(error)) recovery.retryLater();
      throw error;
    } finally {
      // It may have recorded something under an id that the other nodes have finished clearing up.
      if (node !== server.node.id) recovery.retryLater();
    }
  }

  /** For work that a client waits for, begun at `since`. Past `hookTimeout` it has been refused, and must not commit. */
  runForClient<T>(work: (scope: Scope) => Promise<T>, owner: string, since: number): Promise<T> {
    const { hookTimeout } = this.#app.server.settings;
    return this.run(async (scope) => {
      const result = await work(scope);
      if (performance.now() - since >= hookTimeout) throw errorOf('HOOK_TIMEOUT', 'The application', hookTimeout);
      return result;
    }, owner);
  }

  /**
   * For work that the store says is due, and that must commit once. If the application's part of it fails, that is
   * logged and the rest is done without it. In an outage it stays due for the recovery, and the answer is false.
   */
  async settle(
    doing: string,
    work: (scope: Scope, withApp: boolean) => Promise<void>,
    owner?: string,
  ): Promise<boolean> {
    let withApp = true;
    for (let timeouts = 0; ;) {
      let isCommitting = false;
      try {
        await this.run(async (scope) => {
          isCommitting = false;
          await work(scope, withApp);
          await scope.finish();
          isCommitting = true;
        }, owner);
        return true;
      } catch (error) {
        if (outageIn(error) || isCommitting || !withApp) {
          this.#app.recovery.retryLater(error);
          return false;
        }
        this.#app.server.report(error, doing);
        withApp = error instanceof PerihelionError && error.code === 'TASK_TIMEOUT' && ++timeouts <= TIMEOUTS_FORGIVEN;
      }
    }
  }
}
