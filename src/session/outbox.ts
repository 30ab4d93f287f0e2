import { refusals } from '../errors/refusals.js';
import { decode, encode } from '../message/codec.js';
import { EncodedMessage } from '../message/encoded-message.js';
import type { Message } from '../message/message.js';
import type { Core } from '../server/core.js';
import type { Extension } from '../server/hook-types.js';
import { NONE } from '../util/lists.js';
import { andThen, type MaybePromise } from '../util/maybe-promise.js';
import { Sequence } from '../util/sequence.js';
import type { Cohort } from './cohort.js';
import { QueueTotals } from './queue-totals.js';
import type { ServerSession } from './server-session.js';

/** A message on its way to one session or many. */
export interface Delivery {
  readonly message: EncodedMessage;
  readonly sender: ServerSession | null;
  /** How long it may wait for company; -1 for not at all. */
  readonly lazyTimeout: number;
  /** A session that has no room goes without it, instead of being ended. */
  readonly unreliable: boolean;
  /** The server's outgoing extensions, if they have yet to see it. */
  readonly extensions: readonly Extension[];
}

/** Shedding goes a little below the limit, or it would be needed again for the very next message. */
const FULLNESS_AFTER_SHEDDING = 0.9;

/** Takes messages through a session's hooks and limits into its queue, and out again. */
export class Outbox {
  readonly totals: QueueTotals;
  readonly #core: Core;
  readonly #maxQueue: number;

  constructor(core: Core) {
    this.#core = core;
    this.totals = new QueueTotals(core.settings.limits.maxTotalQueueBytes, core.heap);
    this.#maxQueue = core.settings.maxQueue < 0 ? Infinity : core.settings.maxQueue;
  }

  /** Queues the message behind all that were offered before it. Answers whether it is going in. */
  offer(session: ServerSession, delivery: Delivery, isAllowed: MaybePromise<boolean>): MaybePromise<boolean> {
    if (isAllowed === false || session.hasEnded) return false;
    if (isAllowed === true && !session.isWatched && session.gate === undefined && delivery.extensions.length === 0) {
      return this.#enqueue(session, delivery.message, delivery);
    }
    return this.#offerThroughHooks(session, delivery, isAllowed);
  }

  /** Has the session share the cohort's messages. False if each of them needs a decision for this session. */
  enrol(session: ServerSession, cohort: Cohort): boolean {
    if (session.isWatched || session.gate !== undefined || session.hasEnded || session.isLocalSession) return false;
    if (!session.queue.join(cohort)) return false;
    this.#wake(session);
    return true;
  }

  /** Queues a message of the protocol's own, past all hooks and limits. */
  append(session: ServerSession, message: EncodedMessage): void {
    session.queue.push(message);
    session.queue.isDue = true;
  }

  /** Runs `action` after the deliveries that are still passing a slow hook, or at once if there are none. */
  afterOffered(session: ServerSession, action: () => void): void {
    if (session.gate) session.gate.add(undefined, action);
    else action();
  }

  /** The next messages for a connection that is about to write them. */
  take(session: ServerSession, maxBytes: number): readonly EncodedMessage[] {
    if (session.queue.length === 0 || (session.batchDepth > 0 && !session.hasEnded)) return NONE;
    const messages = session.queue.take(maxBytes);
    this.#core.counters.messagesOut += messages.length;
    if (session.listeners.length > 0 && !session.hasEnded) this.#announceDequeue(session, messages);
    return messages;
  }

  endSlow(session: ServerSession, limit: 'maxSessionQueueBytes' | 'maxTotalQueueBytes'): void {
    const { counters, hooks, sessions, settings } = this.#core;
    if (session.hasEnded) return sessions.forget(session);
    counters.slowConsumers++;
    const details = { user: session.user, address: session.context.remoteAddress, queuedBytes: session.queue.bytes };
    hooks.log('warn', details, `Ended a session that fell behind its messages (limits.${limit})`);
    sessions.end(session, 'slow', refusals.slowConsumer(limit, settings.limits[limit]));
  }

  /** If all queues together hold too much, ends the sessions that are furthest behind. */
  enforceTotal(): void {
    if (this.totals.fullness <= 1) return;
    this.#core.connections.flush();
    if (this.totals.fullness <= 1) return;
    for (const session of this.#core.sessions.withQueues().sort((a, b) => b.queue.bytes - a.queue.bytes)) {
      if (this.totals.fullness <= FULLNESS_AFTER_SHEDDING || session.queue.bytes === 0) break;
      this.endSlow(session, 'maxTotalQueueBytes');
    }
  }

  #offerThroughHooks(
    session: ServerSession,
    delivery: Delivery,
    isAllowed: MaybePromise<boolean>,
  ): MaybePromise<boolean> {
    const screened = andThen(isAllowed, (allowed) => (allowed ? this.#screen(session, delivery) : undefined));
    if (!(screened instanceof Promise) && !session.gate)
      return !!screened && this.#enqueue(session, screened, delivery);
    if (!this.#makeRoom(session, delivery.message, delivery)) return false;
    const { size } = delivery.message;
    session.queue.outsideBytes += size;
    if (!session.gate) this.#core.fanOut.audienceChanged();
    (session.gate ??= new Sequence(() => (session.gate = undefined))).add(screened, (message) => {
      session.queue.outsideBytes -= size;
      if (message) this.#enqueue(session, message, delivery);
      else session.queue.shrank();
    });
    // Waiting for those ahead would deadlock a hook that awaits a delivery to its own session.
    return andThen(screened, (message) => message !== undefined && !session.hasEnded);
  }

  /** The session's own copy of the message as its hooks leave it, unless they veto it. */
  #screen(session: ServerSession, delivery: Delivery): MaybePromise<EncodedMessage | undefined> {
    const { hooks } = this.#core;
    const { sender } = delivery;
    if (session.hasEnded) return undefined;
    if (!session.isWatched && delivery.extensions.length === 0) return delivery.message;
    const copy = decode(delivery.message.json);
    const extensions = delivery.extensions.concat(session.extensionList.outgoing);
    const refusal = andThen(
      hooks.veto('An outgoing extension', extensions, (extension) => extension.outgoing?.(sender, session, copy)),
      (refusal) =>
        refusal ??
        hooks.veto(
          'A session listener',
          session.listeners,
          (listener) => !session.hasEnded && listener.onMessage?.(session, sender, copy),
        ),
    );
    return andThen(refusal, (refusal) => (refusal ? undefined : this.#encodeCopy(copy)));
  }

  #encodeCopy(copy: Message): EncodedMessage | undefined {
    try {
      return new EncodedMessage(encode(copy));
    } catch (error) {
      return void this.#core.hooks.report(error, "Encoding a session's copy of a message");
    }
  }

  #enqueue(session: ServerSession, message: EncodedMessage, delivery: Delivery): boolean {
    const { queue } = session;
    const isTight = message.size > queue.room || queue.length >= this.#maxQueue;
    if (session.hasEnded || (isTight && !this.#makeRoom(session, message, delivery))) return false;
    queue.push(message);
    if (session.isWatched) this.#announce('queued', session, message, delivery);
    if (delivery.lazyTimeout < 0 || session.isLocalSession) this.#wake(session);
    else this.#wakeLater(session, delivery.lazyTimeout);
    return true;
  }

  /** Answers whether the message fits, and ends the session if it does not but must. */
  #makeRoom(session: ServerSession, message: EncodedMessage, delivery: Delivery): boolean {
    const { queue } = session;
    // A burst within one turn of the event loop is not the client's fault.
    if (message.size > queue.room) session.link?.flush();
    if (message.size > queue.room || queue.length >= this.#maxQueue)
      this.#announce('queueMaxed', session, message, delivery);
    if (message.size <= queue.room || session.hasEnded) return !session.hasEnded;
    if (!delivery.unreliable) this.endSlow(session, 'maxSessionQueueBytes');
    return false;
  }

  #wake(session: ServerSession): void {
    if (session.queue.isDue) return;
    session.queue.isDue = true;
    session.link?.wake();
  }

  #wakeLater(session: ServerSession, timeout: number): void {
    const deadline = performance.now() + timeout;
    // If this is the only message, the timer belongs to others that have left since.
    if (session.lazy && session.lazy.deadline <= deadline && session.queue.length > 1) return;
    clearTimeout(session.lazy?.timer);
    const timer = setTimeout(() => {
      session.lazy = undefined;
      if (session.queue.length > 0) this.#wake(session);
    }, timeout).unref();
    session.lazy = { timer, deadline };
  }

  #announce(
    event: 'queued' | 'queueMaxed',
    session: ServerSession,
    message: EncodedMessage,
    { sender }: Delivery,
  ): void {
    this.#core.hooks.tell('A session listener', session.listeners, (listener) =>
      listener[event]?.(session, sender, decode(message.json)),
    );
  }

  #announceDequeue(session: ServerSession, messages: readonly EncodedMessage[]): void {
    const copies = (): Message[] => messages.map((message) => decode(message.json));
    this.#core.hooks.tell('A session listener', session.listeners, (listener) => listener.dequeue?.(session, copies()));
  }
}
