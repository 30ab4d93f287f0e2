import { setTimeout as sleep } from 'node:timers/promises';
import { errorOf, outageIn, Refusal, refusals, type ServerSession } from '../src/index.js';
import { Sequence, randomId } from '../src/internal.js';
import type { App } from './app.js';
import { contextOf } from './context.js';
import { type LoginRecord, nodeOfLogin, userKey } from './records.js';
import type { Scope } from './scope.js';

/** A login whose session lives, or lived, on this node. */
export interface Login {
  readonly id: string;
  readonly name: string;
  readonly session: ServerSession;
  /** Keeps its callbacks in order. */
  readonly lane: Sequence;
}

const ALREADY_LOGGED_IN = new Refusal(403, 'handshake_denied', { reason: 'already_logged_in' });

/** Another node answers a logout before it has recorded it, so a user who is back at once may seem to be there twice. */
const GRACE = { tries: 5, pause: 100 };

/** Takes each remote session from `loggedIn` to `disconnected`. */
export class Logins {
  readonly #app: App;
  readonly #byId = new Map<string, Login>();
  readonly #bySession = new WeakMap<ServerSession, Login>();

  constructor(app: App) {
    this.#app = app;
  }

  of(session: ServerSession): Login | undefined {
    return this.#bySession.get(session);
  }

  sessionOf(id: string): ServerSession | undefined {
    return this.#byId.get(id)?.session;
  }

  /** The logins here whose session has ended, and whose end has yet to commit. */
  get leaving(): string[] {
    return [...this.#byId.values()].filter(({ session }) => session.endReason !== null).map(({ id }) => id);
  }

  /** Answers a handshake. */
  async admit(session: ServerSession): Promise<boolean | Refusal> {
    if (session.endReason !== null) return false;
    const id = randomId(12, `${this.#app.server.node.id}.`);
    const login = { id, name: session.user ?? randomId(10, 'guest-'), session, lane: new Sequence() };
    this.#byId.set(id, login);
    this.#bySession.set(session, login);
    session.addListener({ removed: () => this.end(id) });
    try {
      return await this.#logIn(login);
    } catch (error) {
      if (error instanceof Refused) return false;
      if (outageIn(error)) return refusals.handshakeUnavailable;
      this.#app.server.report(error, 'loggedIn');
      return false;
    }
  }

  /** Ends a login of any node, unless that has been done. False if it has to be tried again. */
  async end(id: string): Promise<boolean> {
    const login = this.#byId.get(id);
    const end = (): Promise<boolean> =>
      this.#app.callbacks.settle('disconnected', (scope, withApp) => this.#logOut(scope, id, withApp), login?.name);
    const hasEnded = await (login ? login.lane.run(end) : end());
    if (hasEnded) this.#byId.delete(id);
    return hasEnded;
  }

  /** Waits for the callbacks that are under way. */
  async drain(): Promise<void> {
    await Promise.all([...this.#byId.values()].map(({ lane }) => lane.run(() => {})));
  }

  async #logIn(login: Login): Promise<true | Refusal> {
    const { callbacks, settings } = this.#app;
    const since = performance.now();
    for (let tries = 0; ; tries++) {
      const attempt = (): Promise<Rival | undefined> =>
        callbacks.runForClient((scope) => this.#record(scope, login), login.name, since);
      const rival = await login.lane.run(attempt);
      if (!rival) return true;
      if (settings.duplicateLogin === 'replace' || rival.isClosing || (await this.#isLost(rival.id))) {
        if (!(await this.end(rival.id))) return refusals.handshakeUnavailable;
      } else if (this.#byId.has(rival.id) || tries >= GRACE.tries) return ALREADY_LOGGED_IN;
      else await sleep(GRACE.pause);
    }
  }

  /** Records the login, or answers with the one that is in its way. */
  async #record(scope: Scope, { id, name, session }: Login): Promise<Rival | undefined> {
    const { records } = scope;
    const { settings } = this.#app;
    if (session.endReason !== null) throw new Refused();
    if (session.user !== null && settings.duplicateLogin !== 'allow') {
      const rivalId = await records.users.get(userKey(name));
      const rival = rivalId && (await records.logins.get(rivalId));
      if (rival) return { id: rivalId, isClosing: rival.isClosing };
      records.users.set(userKey(name), id);
    }
    const record: LoginRecord = { sessionId: session.id, name, listener: null, hasAck: session.queue.isAcknowledged };
    records.nodes.set(nodeOfLogin(id), true);
    records.logins.set(id, record);
    if (!settings.loggedIn) return undefined;

    const listener = await settings.loggedIn(scope.session(id, record), contextOf(scope));
    if (listener === null) throw new Refused();
    if (!settings.sessionListeners.has(listener)) throw errorOf('UNKNOWN_LISTENER', listener, 'sessionListeners');
    records.logins.set(id, { ...((await records.logins.get(id)) ?? record), listener });
    return undefined;
  }

  async #logOut(scope: Scope, id: string, withApp: boolean): Promise<void> {
    const { records } = scope;
    const { server, settings } = this.#app;
    const record = await records.logins.get(id);
    if (!record) return;
    const endReason = this.sessionOf(id)?.endReason;
    const session = scope.session(id, { ...record, isClosing: true });
    if (withApp && record.listener !== null) {
      const listener = settings.sessionListeners.get(record.listener);
      await listener?.disconnected?.(endReason === 'logged-out', { ...contextOf(scope), session });
      await scope.finish();
    }

    for (const [channel] of await records.channelsOf(id).list()) records.forgetMember(channel, id);
    if ((await records.users.get(userKey(record.name))) === id) records.users.delete(userKey(record.name));
    records.logins.delete(id);
    if (!endReason) await server.to({ sessionIds: [record.sessionId] }).disconnect();
  }

  /** Whether the login has no session any more, though it is still in the store. */
  async #isLost(id: string): Promise<boolean> {
    const session = this.sessionOf(id);
    if (session) return session.endReason !== null;
    const { node } = this.#app.server;
    return nodeOfLogin(id) === node.id || !(await node.fetchNodes()).includes(nodeOfLogin(id));
  }
}

interface Rival {
  readonly id: string;
  readonly isClosing: boolean | undefined;
}

/** Thrown, so that nothing of a refused login is committed. */
class Refused extends Error {}
