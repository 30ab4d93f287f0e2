import type { CommitTransaction } from '../commit/effect.js';
import type { Engine } from '../engine/engine.js';

/** What the scheduler needs of the server. */
export interface SchedulerHost {
  /** Opens the engine at the first call, so that tasks can run before the server has started. */
  engine(): Promise<Engine>;
  readonly commit: CommitTransaction;
  /** For a failure that no caller is waiting to hear of. */
  report(error: unknown, doing: string): void;
}
