import type { ServerSession } from '../src/index.js';
import type { Sequence } from '../src/internal.js';

export interface Login {
  readonly id: string;
  readonly name: string;
  readonly session: ServerSession;
  /** Runs the login's callbacks one at a time. */
  readonly sequence: Sequence;
}

/** The logins whose sessions live on this node. Each stays here after its session ends, until its end has committed. */
export class LocalLogins {
  readonly byId = new Map<string, Login>();
  readonly bySession = new WeakMap<ServerSession, Login>();

  add(login: Login): void {
    this.byId.set(login.id, login);
    this.bySession.set(login.session, login);
  }

  sessionOf(id: string): ServerSession | undefined {
    return this.byId.get(id)?.session;
  }

  /** The ids of the logins whose sessions have ended. */
  ended(): string[] {
    return [...this.byId.values()].filter(({ session }) => session.endReason !== null).map(({ id }) => id);
  }

  /** Waits for the callbacks that are under way. */
  async drain(): Promise<void> {
    await Promise.all([...this.byId.values()].map(({ sequence }) => sequence.run(() => {})));
  }
}
