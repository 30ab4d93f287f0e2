import { userTopic } from '../cluster/topics.js';
import type { Link } from '../connection/link.js';
import type { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import { EncodedMessage } from '../message/encoded-message.js';
import { DISCONNECT } from '../message/message.js';
import type { Core } from '../server/core.js';
import { heapCostOfSession } from '../server/heap-budget.js';
import { NONE } from '../util/lists.js';
import { inSlices } from '../util/time-slice.js';
import type { LocalSession } from './local-session.js';
import { type EndReason, ServerSession } from './server-session.js';

const DISCONNECT_NOTICE = JSON.stringify({ channel: DISCONNECT, successful: true });

/** After these, what is queued is still sent. */
const ORDERLY: readonly EndReason[] = ['logged-out', 'disconnected', 'stopped'];

/** The sessions of this node, from their handshake to their end. */
export class Sessions {
  readonly #core: Core;
  readonly #byId = new Map<string, ServerSession>();
  readonly #byUser = new Map<string, Set<ServerSession>>();
  /** Those whose handshake is being decided. A task that it runs may already address them. */
  readonly #arriving = new Map<string, ServerSession>();
  /** Ended between two polls, with last messages or a farewell still to collect. They expire as usual. */
  readonly #departed = new Map<string, ServerSession>();

  constructor(core: Core) {
    this.#core = core;
  }

  get count(): number {
    return this.#byId.size;
  }

  get isFull(): boolean {
    return this.#byId.size >= this.#core.settings.limits.maxSessions;
  }

  all(): ServerSession[] {
    return [...this.#byId.values()];
  }

  /** Every session that has a queue. */
  withQueues(): ServerSession[] {
    return [...this.#byId.values(), ...this.#departed.values()];
  }

  get(id: string): ServerSession | undefined {
    return this.#byId.get(id);
  }

  /** The session that server code can reach under `id`. */
  addressed(id: string): ServerSession | undefined {
    return this.#byId.get(id) ?? this.#arriving.get(id);
  }

  /** The session that a remote client names, which may have ended. */
  named(clientId: unknown): ServerSession | undefined {
    if (typeof clientId !== 'string') return undefined;
    const session = this.#byId.get(clientId) ?? this.#departed.get(clientId);
    return session?.isLocalSession ? undefined : session;
  }

  ofUser(user: string): readonly ServerSession[] {
    return [...(this.#byUser.get(user) ?? NONE)];
  }

  create(link: Link, localSession: LocalSession | null = null, idPrefix = ''): ServerSession {
    return new ServerSession(this.#core, idPrefix + this.#core.node.newSessionId(), link, localSession);
  }

  /** Its handshake has begun, and will lead to `add` or `end`. */
  expect(session: ServerSession): void {
    this.#arriving.set(session.id, session);
  }

  add(session: ServerSession): void {
    const { hooks, connects, browsers } = this.#core;
    this.#arriving.delete(session.id);
    this.#byId.set(session.id, session);
    session.heapCost = heapCostOfSession(session.context);
    this.#core.heap.reserve(session.heapCost);
    this.#rememberUser(session);
    browsers.sessionAdded(session);
    connects.restartExpiry(session);
    hooks.tell(
      'A sessionAdded listener',
      hooks.listeners,
      (listener) => session.hasEnded || listener.sessionAdded?.(session),
    );
    hooks.tell('A session listener', session.listeners, (listener) => session.hasEnded || listener.added?.(session));
  }

  userChanged(session: ServerSession, previous: string | null): void {
    if (session.user === previous) return;
    const { hooks } = this.#core;
    this.#forgetUser(session, previous);
    this.#rememberUser(session);
    hooks.tell('A userChanged listener', hooks.listeners, (listener) => listener.userChanged?.(session, previous));
  }

  /** Ends a session at the application's wish. */
  disconnect(session: ServerSession, refusal: Refusal | undefined): void {
    if (refusal) return this.end(session, 'disconnected', refusal);
    const { outbox } = this.#core;
    outbox.afterOffered(session, () => {
      if (!session.hasEnded && !session.isLocalSession) outbox.append(session, new EncodedMessage(DISCONNECT_NOTICE));
      this.end(session, 'disconnected', refusals.disconnected);
    });
  }

  end(session: ServerSession, reason: EndReason, farewell?: Refusal): void {
    if (session.hasEnded) return;
    const { hooks, connects, subscriptions, browsers } = this.#core;
    const wasAdded = this.#byId.delete(session.id);
    this.#arriving.delete(session.id);
    session.endReason = reason;
    this.#core.fanOut.audienceChanged();
    session.farewell = farewell;
    clearTimeout(session.lazy?.timer);
    clearTimeout(session.holdTimer);
    const isOrderly = wasAdded && ORDERLY.includes(reason);
    if (!isOrderly || (reason === 'logged-out' && session.queue.isAcknowledged)) session.queue.clear();

    connects.release(session);
    // An expired client keeps its socket for a while, to hear that it must handshake again.
    session.link?.sessionEnded(isOrderly ? undefined : farewell);
    if (wasAdded && !session.isLocalSession && (session.farewell || session.queue.length > 0)) {
      this.#departed.set(session.id, session);
    } else session.queue.clear();

    const end = { graceful: reason === 'logged-out' };
    if (wasAdded) {
      this.#core.heap.reserve(-session.heapCost);
      this.#forgetUser(session, session.user);
      browsers.sessionRemoved(session);
      hooks.tell('A sessionRemoved listener', hooks.listeners, (listener) => listener.sessionRemoved?.(session, end));
    }
    for (const channel of session.channels) subscriptions.remove(session, channel);
    hooks.tell('A session listener', session.listeners, (listener) => listener.removed?.(session, end));
  }

  /** Drops what an ended session had left to collect. */
  forget(session: ServerSession): void {
    this.#departed.delete(session.id);
    session.farewell = undefined;
    session.queue.clear();
  }

  async sweep(): Promise<void> {
    const now = performance.now();
    await inSlices(this.#byId.values(), (session) => {
      if (session.expiresAt <= now) this.end(session, 'expired');
    });
    await inSlices(this.#departed.values(), (session) => {
      if (session.expiresAt <= now) this.forget(session);
    });
  }

  #rememberUser(session: ServerSession): void {
    const { user } = session;
    if (user === null) return;
    const sessions = this.#byUser.get(user) ?? new Set();
    this.#byUser.set(user, sessions.add(session));
    if (sessions.size === 1) this.#core.node.follow(userTopic(user));
  }

  #forgetUser(session: ServerSession, user: string | null): void {
    if (user === null) return;
    const sessions = this.#byUser.get(user);
    if (!sessions?.delete(session) || sessions.size > 0) return;
    this.#byUser.delete(user);
    this.#core.node.unfollow(userTopic(user));
  }
}
