import type { Transaction } from '../src/index.js';
import { Channels } from './channels.js';
import type { ClientSession } from './client-session.js';
import type { Scope } from './scope.js';
import { Tasks } from './tasks.js';

/** What a callback works with. All of it belongs to the callback's transaction. */
export interface Context {
  readonly tx: Transaction;
  readonly channels: Channels;
  readonly tasks: Tasks;
  readonly sessions: {
    /** Finds a session on any node, until its `disconnected` has committed. */
    get(id: string): Promise<ClientSession | undefined>;
  };
}

export interface SessionContext extends Context {
  readonly session: ClientSession;
}

/** @internal */
export function contextOf(scope: Scope): Context {
  return {
    tx: scope.tx,
    channels: new Channels(scope),
    tasks: new Tasks(scope),
    sessions: { get: (id) => scope.step(() => scope.findSession(id)) },
  };
}
