import type { Changes, Conflict, Engine } from '../engine/index.js';
import type { Effect } from './effect.js';

/** What the scheduler needs of the server. */
export interface SchedulerHost {
  /** Opens the engine at the first call, so that tasks can run before the server has started. */
  engine(): Promise<Engine>;
  /** Commits a transaction, and applies its effects outside it. Resolves to the conflict if there was one. */
  commit(changes: Changes, effects: readonly Effect[]): Promise<Conflict | undefined>;
  /** For a failure that no caller is waiting to hear of. */
  report(error: unknown, doing: string): void;
}
