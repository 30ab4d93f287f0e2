import { errorOf, outageIn, PerihelionError } from '../src/index.js';
import { Scope, type ScopeHost } from './scope.js';

/** A stalled process or store can make any task time out, so a callback is given up only after this many retries. */
const TIMEOUTS_FORGIVEN = 2;

type DueWork = (scope: Scope, withCallback: boolean) => Promise<void>;

/** Runs the application's callbacks as tasks. */
export class Callbacks {
  /** `recoverLater` is called when work that the store says is due may have been left undone. */
  constructor(
    private readonly host: ScopeHost,
    private readonly recoverLater: (error?: unknown) => void,
  ) {}

  async run<T>(work: (scope: Scope) => Promise<T>, owner?: string): Promise<T> {
    const { server } = this.host;
    const node = server.node.id;
    try {
      return await server.scheduler.runTask(async (tx) => {
        const scope = new Scope(this.host, tx);
        const result = await work(scope);
        await scope.finish();
        return result;
      }, owner);
    } catch (error) {
      // The commit may have succeeded without an answer, and stored a durable task that now has no timer.
      if (outageIn(error)) this.recoverLater();
      throw error;
    } finally {
      // The task may have stored something under this node's old id, after the others cleaned up after that id.
      if (node !== server.node.id) this.recoverLater();
    }
  }

  /** Runs work for a waiting client. `hookTimeout` after `since` the client is refused, so the work must then fail. */
  runForClient<T>(work: (scope: Scope) => Promise<T>, owner: string, since: number): Promise<T> {
    const { hookTimeout } = this.host.server.settings;
    return this.run(async (scope) => {
      const result = await work(scope);
      if (performance.now() - since >= hookTimeout) throw errorOf('HOOK_TIMEOUT', 'The application', hookTimeout);
      return result;
    }, owner);
  }

  /**
   * Runs work that the store says is due, and that must commit once. If the application's callback fails, that is
   * logged and the work is done without it. In an outage the work is left to the recovery, and this resolves to false.
   */
  async runDue(doing: string, work: DueWork, owner?: string): Promise<boolean> {
    let withCallback = true;
    for (let timeouts = 0; ;) {
      let isCommitting = false;
      try {
        await this.run(async (scope) => {
          isCommitting = false;
          await work(scope, withCallback);
          await scope.finish();
          isCommitting = true;
        }, owner);
        return true;
      } catch (error) {
        if (outageIn(error) || isCommitting || !withCallback) {
          this.recoverLater(error);
          return false;
        }
        this.host.server.report(error, doing);
        withCallback =
          error instanceof PerihelionError && error.code === 'TASK_TIMEOUT' && ++timeouts <= TIMEOUTS_FORGIVEN;
      }
    }
  }
}
