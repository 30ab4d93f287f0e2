import { type Refusal, refusals } from '../errors/index.js';
import type { EndReason, LocalSession, Peer, QueueTotals, SessionHost } from '../model/index.js';
import { MessageQueue, ServerSession } from '../model/index.js';
import { type HeapBudget, heapCostOfSession, type Hooks, type Node, type ServerSettings } from '../runtime/index.js';
import { inSlices, NONE } from '../util/index.js';
import type { Browsers } from './browsers.js';
import type { Subscriptions } from './subscriptions.js';
import type { Timeouts } from './timeouts.js';
import { type Topics, userTopic } from './topics.js';

/** When a session ends for one of these reasons, what is in its queue is still sent. */
const ORDERLY: readonly EndReason[] = ['logged-out', 'disconnected', 'stopped'];

interface Needs {
  settings: ServerSettings;
  node: Node;
  hooks: Hooks;
  heap: HeapBudget;
  totals: QueueTotals;
  timeouts: Timeouts;
  topics: Topics;
  browsers: Browsers;
  subscriptions: Subscriptions;
  host: SessionHost;
  /** Answers the session's held connect, if it has one. */
  releaseConnect(session: ServerSession): void;
}

/** The sessions of this node, from their handshake to their end. */
export class Sessions {
  /** True once server code has addressed any session by id. From then on, a lost post may have been for any session. */
  areAddressedById = false;
  readonly #byId = new Map<string, ServerSession>();
  readonly #byUser = new Map<string, Set<ServerSession>>();
  /** Sessions whose handshake is being decided. A task that a policy runs may already address them. */
  readonly #handshaking = new Map<string, ServerSession>();
  /** Ended sessions whose clients have yet to collect their last messages or their refusal. They expire as usual. */
  readonly #ended = new Map<string, ServerSession>();

  constructor(private readonly needs: Needs) {}

  get count(): number {
    return this.#byId.size;
  }

  all(): ServerSession[] {
    return [...this.#byId.values()];
  }

  /** The live sessions, and the ended ones that still have a queue. */
  withQueues(): ServerSession[] {
    return [...this.#byId.values(), ...this.#ended.values()];
  }

  get(id: string): ServerSession | undefined {
    return this.#byId.get(id);
  }

  /** The session that server code can reach under `id`. It may still be in its handshake. */
  addressed(id: string): ServerSession | undefined {
    return this.#byId.get(id) ?? this.#handshaking.get(id);
  }

  /** The session that a remote client names. It may have ended. */
  named(clientId: unknown): ServerSession | undefined {
    if (typeof clientId !== 'string') return undefined;
    const session = this.#byId.get(clientId) ?? this.#ended.get(clientId);
    return session?.isLocalSession ? undefined : session;
  }

  ofUser(user: string): readonly ServerSession[] {
    return [...(this.#byUser.get(user) ?? NONE)];
  }

  create(peer: Peer, localSession: LocalSession | null = null, idPrefix = ''): ServerSession {
    const { settings, node, totals, host } = this.needs;
    const queue = new MessageQueue(totals, settings.limits.maxSessionQueueBytes);
    const session = new ServerSession(host, idPrefix + node.newSessionId(), peer, queue, localSession);
    session.metaConnectDeliveryOnly = settings.metaConnectDeliveryOnly;
    session.broadcastToPublisher = settings.broadcastToPublisher;
    return session;
  }

  /** The caller must follow this with `add` or `end`. */
  beginHandshake(session: ServerSession): void {
    this.#handshaking.set(session.id, session);
  }

  add(session: ServerSession): void {
    const { hooks, heap, timeouts, browsers } = this.needs;
    this.#handshaking.delete(session.id);
    this.#byId.set(session.id, session);
    session.wasAdded = true;
    heap.reserve((session.heapCost = heapCostOfSession(session.context)));
    this.#rememberUser(session);
    browsers.sessionAdded(session.browserId);
    timeouts.restartExpiry(session);
    hooks.tell('A sessionAdded listener', hooks.listeners, (each) => session.hasEnded || each.sessionAdded?.(session));
    hooks.tell('A session listener', session.listeners, (each) => session.hasEnded || each.added?.(session));
  }

  userChanged(session: ServerSession, previous: string | null): void {
    if (session.user === previous) return;
    const { hooks } = this.needs;
    this.#forgetUser(session, previous);
    this.#rememberUser(session);
    hooks.tell('A userChanged listener', hooks.listeners, (listener) => listener.userChanged?.(session, previous));
  }

  /** `refusal` is what the client is told, on its socket or in answer to its next connect. */
  end(session: ServerSession, reason: EndReason, refusal?: Refusal): void {
    if (session.hasEnded) return;
    const { hooks, heap, subscriptions, browsers } = this.needs;
    const wasAdded = this.#byId.delete(session.id);
    this.#handshaking.delete(session.id);
    session.endReason = reason;
    session.endRefusal = refusal;
    subscriptions.revision++;
    clearTimeout(session.lazy?.timer);
    clearTimeout(session.holdTimer);
    const isOrderly = wasAdded && ORDERLY.includes(reason);
    if (!isOrderly || (reason === 'logged-out' && session.queue.isAcknowledged)) session.queue.clear();

    this.needs.releaseConnect(session);
    // An expired session has no refusal, so its socket stays open and the client hears that it must handshake again.
    session.connection?.sessionEnded(isOrderly ? undefined : refusal);
    const hasMoreToSay = session.endRefusal !== undefined || session.queue.length > 0;
    if (wasAdded && !session.isLocalSession && hasMoreToSay) this.#ended.set(session.id, session);
    else session.queue.clear();

    const end = { graceful: reason === 'logged-out' };
    if (wasAdded) {
      heap.reserve(-session.heapCost);
      this.#forgetUser(session, session.user);
      browsers.sessionRemoved(session.browserId);
      hooks.tell('A sessionRemoved listener', hooks.listeners, (listener) => listener.sessionRemoved?.(session, end));
    }
    for (const channel of session.channels) subscriptions.remove(session, channel);
    hooks.tell('A session listener', session.listeners, (listener) => listener.removed?.(session, end));
  }

  /** Ends a session that may have a gap in its messages. Its client is told to handshake again. */
  endForGap(session: ServerSession): void {
    this.end(session, 'missed-messages', refusals.messagesMissed);
  }

  /** Drops what an ended session had left to collect. */
  forget(session: ServerSession): void {
    this.#ended.delete(session.id);
    session.endRefusal = undefined;
    session.queue.clear();
  }

  async sweep(): Promise<void> {
    const now = performance.now();
    await inSlices(this.#byId.values(), (session) => {
      if (session.expiresAt <= now) this.end(session, 'expired');
    });
    await inSlices(this.#ended.values(), (session) => {
      if (session.expiresAt <= now) this.forget(session);
    });
  }

  #rememberUser(session: ServerSession): void {
    const { user } = session;
    if (user === null) return;
    const sessions = this.#byUser.get(user) ?? new Set();
    this.#byUser.set(user, sessions.add(session));
    if (sessions.size === 1) this.needs.topics.follow(userTopic(user));
  }

  #forgetUser(session: ServerSession, user: string | null): void {
    if (user === null) return;
    const sessions = this.#byUser.get(user);
    if (!sessions?.delete(session) || sessions.size > 0) return;
    this.#byUser.delete(user);
    this.needs.topics.unfollow(userTopic(user));
  }
}
