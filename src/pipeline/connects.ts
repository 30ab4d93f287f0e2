import { type Advice, type Refusal, refusals } from '../errors/index.js';
import { type Connection, type Exchange, MAX_RESPONSE_BYTES, type ServerSession } from '../model/index.js';
import type { Browsers, Timeouts } from '../registry/index.js';
import type { Hooks, ServerSettings } from '../runtime/index.js';
import { MAX_DELAY } from '../util/index.js';
import type { Replies } from './replies.js';

type Needs = { settings: ServerSettings; hooks: Hooks; timeouts: Timeouts; browsers: Browsers; replies: Replies };

/** Handles `/meta/connect`, the heartbeat. It holds a connect, answers it with advice, and restarts the expiry. */
export class ConnectHandler {
  constructor(private readonly needs: Needs) {}

  handle(exchange: Exchange, session: ServerSession): Refusal | undefined {
    const { connection, message } = exchange;
    const older = this.#unhold(session);
    older?.connection.displaced(older);
    session.queue.acknowledge(message);
    // A connection that closed while this connect was in a hook must not become the session's.
    const isOpen = connection.peer.isOpen && connection.session === session;
    if (isOpen) session.connection = connection;
    if (session.serverTransport?.name !== connection.peer.transport?.name) session.advisedTimeout = -1;
    session.serverTransport = connection.peer.transport;

    const timeout = this.#requested(message.advice?.timeout) ?? this.needs.timeouts.timeoutOf(session);
    const takesQueue = !connection.isPersistent || session.deliversOnConnectOnly;
    const hasMessages = takesQueue && session.queue.isDue && session.batchDepth === 0;
    const canHold = isOpen && connection.canHoldConnect && !exchange.isLarge;
    const shouldHold = canHold && session.hasConnected && timeout > 0 && !hasMessages;
    session.hasConnected = true;
    if (!shouldHold) return void this.#completeCycle(exchange, session);
    if (blocksBrowser(connection) && !this.needs.browsers.mayHold(session.browserId))
      return this.#tellToPoll(exchange, session);
    return void this.#hold(exchange, session, timeout);
  }

  /** Handles a connect for a session that is unknown, or that has ended and may have last messages to collect. */
  handleEnded({ session, connection, message }: Exchange): Refusal | undefined {
    if (!session) return refusals.connectUnknown;
    if (connection.peer.isOpen) session.connection = connection;
    const { queue } = session;
    queue.acknowledge(message);
    queue.stopKeeping();
    // The refusal comes with the last of the messages. Until then the connect succeeds, so that another follows.
    if (queue.bytes > MAX_RESPONSE_BYTES && queue.length > 1) return void this.needs.timeouts.restartExpiry(session);
    const refusal = session.endRefusal ?? refusals.connectUnknown;
    session.endRefusal = undefined;
    return refusal;
  }

  /** Answers the held connect, if there is one. */
  release(session: ServerSession, timedOut = false): void {
    const exchange = this.#unhold(session, timedOut);
    if (!exchange) return;
    const { replies, timeouts } = this.needs;
    if (!session.hasEnded) {
      this.#completeCycle(exchange, session);
      return void replies.send(exchange, undefined);
    }
    timeouts.restartExpiry(session);
    const refusal = session.endReason === 'logged-out' ? refusals.disconnected : this.handleEnded(exchange);
    // After an ordinary disconnect the held connect succeeds, and only its advice tells the client to stop.
    if (refusal === refusals.disconnected) exchange.reply.advice = { reconnect: 'none' };
    void replies.send(exchange, refusal === refusals.disconnected ? undefined : refusal);
  }

  /** Forgets the held connect, whose connection has closed. */
  abandon(session: ServerSession): void {
    const exchange = this.#unhold(session);
    this.needs.timeouts.restartExpiry(session, this.#requested(exchange?.message.advice?.interval));
  }

  advise(session: ServerSession, interval = this.needs.timeouts.intervalOf(session)): Advice {
    const { settings, timeouts } = this.needs;
    const timeout = timeouts.timeoutOf(session);
    session.advisedTimeout = timeout;
    session.advisedInterval = interval;
    // CometD's client forgets whatever new advice leaves out, so advice always has every field.
    const advice: Advice = { reconnect: 'retry', interval, timeout };
    if (settings.handshakeReconnect) advice.maxInterval = timeouts.maxIntervalOf(session);
    return advice;
  }

  #hold(exchange: Exchange, session: ServerSession, timeout: number): void {
    const { hooks, browsers } = this.needs;
    exchange.isHeld = true;
    session.heldConnect = exchange;
    this.#startTimer(session, Math.min(timeout, MAX_DELAY));
    session.expiresAt = Infinity;
    if (blocksBrowser(exchange.connection)) browsers.countHeld(session.browserId, 1);
    if (session.queue.isDue) exchange.connection.wake();
    if (session.listeners.length === 0) return;
    hooks.tell('A session listener', session.listeners, (each) => each.suspended?.(session, exchange.message, timeout));
  }

  /** All connects of a session reuse one timer. If it fires while no connect is held, nothing happens. */
  #startTimer(session: ServerSession, timeout: number): void {
    if (session.holdTimer && session.holdTimeout === timeout) return void session.holdTimer.refresh();
    clearTimeout(session.holdTimer);
    session.holdTimer = setTimeout(this.#timeOut, timeout, session);
    session.holdTimeout = timeout;
  }

  readonly #timeOut = (session: ServerSession): void => this.release(session, true);

  #unhold(session: ServerSession, timedOut = false): Exchange | undefined {
    if (!session.heldConnect) return undefined;
    const { hooks, browsers } = this.needs;
    const exchange = session.heldConnect;
    session.heldConnect = undefined;
    if (blocksBrowser(exchange.connection)) browsers.countHeld(session.browserId, -1);
    hooks.tell('A session listener', session.listeners, (each) => each.resumed?.(session, exchange.message, timedOut));
    return exchange;
  }

  #completeCycle({ message, reply }: Exchange, session: ServerSession): void {
    const { timeouts } = this.needs;
    const interval = this.#requested(message.advice?.interval) ?? timeouts.intervalOf(session);
    const isKnown = session.advisedInterval === interval && session.advisedTimeout === timeouts.timeoutOf(session);
    if (message.advice || !isKnown) reply.advice = this.advise(session, interval);
    timeouts.restartExpiry(session, interval);
  }

  #tellToPoll({ reply }: Exchange, session: ServerSession): Refusal | undefined {
    const interval = this.needs.settings.multiSessionInterval;
    this.needs.timeouts.restartExpiry(session, interval);
    if (interval === 0) return refusals.multipleClients;
    reply.advice = { ...this.advise(session, interval), 'multiple-clients': true };
    return undefined;
  }

  /** Checks a time that the client has asked for. An invalid one is ignored, and a long one is cut to the limit. */
  #requested(time: unknown): number | undefined {
    return typeof time === 'number' && time >= 0
      ? Math.min(time, this.needs.settings.limits.maxAdvisedTime)
      : undefined;
  }
}

/** True if a connect that is held here uses up one of the few connections that its browser opens. */
function blocksBrowser(connection: Connection): boolean {
  return !connection.isPersistent && !connection.peer.transport?.isMultiplexed;
}
