import { type Link, MAX_RESPONSE_BYTES } from '../connection/link.js';
import type { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import type { Advice } from '../message/message.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from '../session/server-session.js';
import { MAX_DELAY } from '../util/options.js';
import type { Request } from './request.js';

/** `/meta/connect`, the heartbeat: holding it, releasing it, the advice it carries and the expiry it puts off. */
export class Connects {
  readonly #core: Core;

  constructor(core: Core) {
    this.#core = core;
  }

  handle(request: Request, session: ServerSession): Refusal | undefined {
    const { link, message } = request;
    const older = this.#unhold(session);
    older?.link.displaced(older);
    session.queue.acknowledge(message);
    // A connection that closed while this connect was in a hook must not become the session's.
    const isOpen = link.peer.isOpen && link.session === session;
    if (isOpen) session.link = link;
    if (session.serverTransport?.name !== link.peer.transport?.name) session.advisedTimeout = -1;
    session.serverTransport = link.peer.transport;

    const timeout = this.#advised(message.advice?.timeout) ?? this.#timeoutOf(session);
    const takesQueue = !link.isPersistent || session.deliversOnConnectOnly;
    const hasMessages = takesQueue && session.queue.isDue && session.batchDepth === 0;
    const canHold = isOpen && link.canHoldConnect && !request.isLarge;
    const shouldHold = canHold && session.hasConnected && timeout > 0 && !hasMessages;
    session.hasConnected = true;
    if (!shouldHold) return void this.#completeCycle(request, session);
    if (takesConnection(link) && !this.#core.browsers.mayHold(session)) return this.#tellToPoll(request, session);
    return void this.#hold(request, session, timeout);
  }

  /** A connect for a session that is unknown, or has ended and may have last messages to collect. */
  handleEnded(request: Request): Refusal | undefined {
    const { session, link } = request;
    if (!session) return refusals.connectUnknown;
    if (link.peer.isOpen) session.link = link;
    session.queue.acknowledge(request.message);
    session.queue.stopKeeping();
    if (session.queue.bytes > MAX_RESPONSE_BYTES && session.queue.length > 1) return void this.restartExpiry(session);
    const farewell = session.farewell ?? refusals.connectUnknown;
    session.farewell = undefined;
    return farewell;
  }

  /** Answers the held connect, if there is one. */
  release(session: ServerSession, timedOut = false): void {
    const request = this.#unhold(session, timedOut);
    if (!request) return;
    if (!session.hasEnded) {
      this.#completeCycle(request, session);
      return void this.#core.replies.send(request, undefined);
    }
    this.restartExpiry(session);
    let refusal: Refusal | undefined;
    if (session.endReason === 'logged-out') request.reply.advice = { reconnect: 'none' };
    else refusal = this.handleEnded(request);
    if (refusal === refusals.disconnected) {
      refusal = undefined;
      request.reply.advice = { reconnect: 'none' };
    }
    void this.#core.replies.send(request, refusal);
  }

  /** The connection of the held connect has gone. */
  abandon(session: ServerSession): void {
    const request = this.#unhold(session);
    this.restartExpiry(session, this.#advised(request?.message.advice?.interval));
  }

  advise(session: ServerSession, interval = this.#intervalOf(session)): Advice {
    const timeout = this.#timeoutOf(session);
    session.advisedTimeout = timeout;
    session.advisedInterval = interval;
    // CometD's client forgets whatever new advice leaves out, so it is always whole.
    const advice: Advice = { reconnect: 'retry', interval, timeout };
    if (this.#core.settings.handshakeReconnect) advice.maxInterval = this.#maxIntervalOf(session);
    return advice;
  }

  restartExpiry(session: ServerSession, interval = this.#intervalOf(session)): void {
    if (!session.isLocalSession) session.expiresAt = performance.now() + interval + this.#maxIntervalOf(session);
  }

  /** Any message shows that the client is alive. */
  postponeExpiry(session: ServerSession): void {
    if (session.expiresAt === Infinity) return;
    session.expiresAt = Math.max(session.expiresAt, performance.now() + this.#maxIntervalOf(session));
  }

  #hold(request: Request, session: ServerSession, timeout: number): void {
    const { hooks, browsers } = this.#core;
    request.isHeld = true;
    session.held = request;
    this.#startTimer(session, Math.min(timeout, MAX_DELAY));
    session.expiresAt = Infinity;
    if (takesConnection(request.link)) browsers.countHeld(session, 1);
    if (session.queue.isDue) request.link.wake();
    if (session.listeners.length === 0) return;
    hooks.tell('A session listener', session.listeners, (listener) =>
      listener.suspended?.(session, request.message, timeout),
    );
  }

  /** One timer serves a session's connects in turn. If it rings with none held, nothing happens. */
  #startTimer(session: ServerSession, timeout: number): void {
    if (session.holdTimer && session.holdTimeout === timeout) return void session.holdTimer.refresh();
    clearTimeout(session.holdTimer);
    session.holdTimer = setTimeout(this.#timeOut, timeout, session);
    session.holdTimeout = timeout;
  }

  readonly #timeOut = (session: ServerSession): void => this.release(session, true);

  #unhold(session: ServerSession, timedOut = false): Request | undefined {
    if (!session.held) return undefined;
    const { hooks, browsers } = this.#core;
    const request = session.held;
    session.held = undefined;
    if (takesConnection(request.link)) browsers.countHeld(session, -1);
    hooks.tell('A session listener', session.listeners, (listener) =>
      listener.resumed?.(session, request.message, timedOut),
    );
    return request;
  }

  #completeCycle({ message, reply }: Request, session: ServerSession): void {
    const interval = this.#advised(message.advice?.interval) ?? this.#intervalOf(session);
    const isKnown = session.advisedInterval === interval && session.advisedTimeout === this.#timeoutOf(session);
    if (message.advice || !isKnown) reply.advice = this.advise(session, interval);
    this.restartExpiry(session, interval);
  }

  #tellToPoll({ reply }: Request, session: ServerSession): Refusal | undefined {
    const interval = this.#core.settings.multiSessionInterval;
    this.restartExpiry(session, interval);
    if (interval === 0) return refusals.multipleClients;
    reply.advice = { ...this.advise(session, interval), 'multiple-clients': true };
    return undefined;
  }

  #timeoutOf({ timeout }: ServerSession): number {
    return timeout >= 0 ? timeout : this.#core.settings.timeout;
  }

  #intervalOf({ interval }: ServerSession): number {
    return interval >= 0 ? interval : this.#core.settings.interval;
  }

  #maxIntervalOf({ maxInterval }: ServerSession): number {
    return maxInterval >= 0 ? maxInterval : this.#core.settings.maxInterval;
  }

  /** A time that the client has asked for: nonsense is ignored, and too much is cut. */
  #advised(time: unknown): number | undefined {
    return typeof time === 'number' && time >= 0
      ? Math.min(time, this.#core.settings.limits.maxAdvisedTime)
      : undefined;
  }
}

/** Whether a connect held here uses up one of its browser's few connections. */
function takesConnection(link: Link): boolean {
  return !link.isPersistent && !link.peer.transport?.isMultiplexed;
}
