import { setTimeout as sleep } from 'node:timers/promises';
import { type BayeuxServer, errorOf, outageIn, Refusal, refusals, type ServerSession } from '../src/index.js';
import { randomId, Sequence } from '../src/internal.js';
import type { Callbacks } from './callbacks.js';
import { contextOf } from './context.js';
import type { AppSettings } from './definition.js';
import type { LocalLogins, Login } from './local-logins.js';
import { type LoginRecord, nodeOfLogin, userKey } from './records.js';
import type { Scope } from './scope.js';

const ALREADY_LOGGED_IN = new Refusal(403, 'handshake_denied', { reason: 'already_logged_in' });

/** A node answers a logout before it records it. A user who is back at once on another node gets this much grace. */
const GRACE = { tries: 5, pause: 100 };

/** Takes each remote session from `loggedIn` to `disconnected`. */
export class Logins {
  constructor(
    private readonly needs: {
      server: BayeuxServer;
      settings: AppSettings;
      callbacks: Callbacks;
      localLogins: LocalLogins;
    },
  ) {}

  /** Answers a handshake. */
  async admit(session: ServerSession): Promise<boolean | Refusal> {
    if (session.endReason !== null) return false;
    const id = randomId(12, `${this.needs.server.node.id}.`);
    const login = { id, name: session.user ?? randomId(10, 'guest-'), session, sequence: new Sequence() };
    this.needs.localLogins.add(login);
    session.addListener({ removed: () => this.end(id) });
    try {
      return await this.#logIn(login);
    } catch (error) {
      if (error instanceof Refused) return false;
      if (outageIn(error)) return refusals.handshakeUnavailable;
      this.needs.server.report(error, 'loggedIn');
      return false;
    }
  }

  /** Ends a login of any node, unless it has ended already. Resolves to false if that has to be tried again. */
  async end(id: string): Promise<boolean> {
    const { callbacks, localLogins } = this.needs;
    const login = localLogins.byId.get(id);
    const end = (): Promise<boolean> =>
      callbacks.runDue('disconnected', (scope, withCallback) => this.#logOut(scope, id, withCallback), login?.name);
    const hasEnded = await (login ? login.sequence.run(end) : end());
    if (hasEnded) localLogins.byId.delete(id);
    return hasEnded;
  }

  async #logIn(login: Login): Promise<true | Refusal> {
    const { callbacks, settings, localLogins } = this.needs;
    const since = performance.now();
    for (let tries = 0; ; tries++) {
      const attempt = (): Promise<Rival | undefined> =>
        callbacks.runForClient((scope) => this.#record(scope, login), login.name, since);
      const rival = await login.sequence.run(attempt);
      if (!rival) return true;
      if (settings.duplicateLogin === 'replace' || rival.isClosing || (await this.#isLost(rival.id))) {
        if (!(await this.end(rival.id))) return refusals.handshakeUnavailable;
      } else if (localLogins.byId.has(rival.id) || tries >= GRACE.tries) return ALREADY_LOGGED_IN;
      else await sleep(GRACE.pause);
    }
  }

  /** Records the login. If the user has another login already, it returns that one and records nothing. */
  async #record(scope: Scope, { id, name, session }: Login): Promise<Rival | undefined> {
    const { records } = scope;
    const { settings } = this.needs;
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

  async #logOut(scope: Scope, id: string, withCallback: boolean): Promise<void> {
    const { records } = scope;
    const { server, settings, localLogins } = this.needs;
    const record = await records.logins.get(id);
    if (!record) return;
    const endReason = localLogins.sessionOf(id)?.endReason;
    const session = scope.session(id, { ...record, isClosing: true });
    if (withCallback && record.listener !== null) {
      const listener = settings.sessionListeners.get(record.listener);
      await listener?.disconnected?.(endReason === 'logged-out', { ...contextOf(scope), session });
      await scope.finish();
    }

    for (const channel of await records.channelsOf(id).keys()) records.forgetMember(channel, id);
    if ((await records.users.get(userKey(record.name))) === id) records.users.delete(userKey(record.name));
    records.logins.delete(id);
    if (!endReason) await server.to({ sessionIds: [record.sessionId] }).disconnect();
  }

  /** Whether the login has no session any more, though it is still in the store. */
  async #isLost(id: string): Promise<boolean> {
    const session = this.needs.localLogins.sessionOf(id);
    if (session) return session.endReason !== null;
    const { node } = this.needs.server;
    return nodeOfLogin(id) === node.id || !(await node.fetchNodes()).includes(nodeOfLogin(id));
  }
}

interface Rival {
  readonly id: string;
  readonly isClosing: boolean | undefined;
}

/** Thrown, so that nothing of a refused login is committed. */
class Refused extends Error {}
