import { type Refusal, refusals } from '../errors/index.js';
import { decode, DISCONNECT, encode, EncodedMessage, type Message } from '../message/index.js';
import type {
  Extension,
  PublishOptions,
  QueueTotals,
  ServerSession,
  SessionListener,
  SharedQueue,
  Veto,
} from '../model/index.js';
import type { Sessions, Subscriptions } from '../registry/index.js';
import type { Counters, HeapBudget, Hooks, ServerSettings } from '../runtime/index.js';
import { andThen, type MaybePromise, NONE, Sequence } from '../util/index.js';
import type { Flusher } from './flusher.js';

/** A message on its way into the queue of one session or many. */
export interface Outbound {
  readonly message: EncodedMessage;
  readonly sender: ServerSession | null;
  /** How long it may wait in a queue before it is sent; -1 for not at all. */
  readonly lazyTimeout: number;
  /** If true, a session that has no room goes without it, instead of being ended. */
  readonly unreliable: boolean;
  /** The server's outgoing extensions, if they have yet to see it. */
  readonly extensions: readonly Extension[];
}

/** Sessions are ended until the total is a little below its limit. Otherwise the next message would pass it again. */
const FULLNESS_AFTER_SHEDDING = 0.9;
const DISCONNECT_NOTICE = JSON.stringify({ channel: DISCONNECT, successful: true });

interface Needs {
  settings: ServerSettings;
  hooks: Hooks;
  counters: Counters;
  heap: HeapBudget;
  totals: QueueTotals;
  sessions: Sessions;
  subscriptions: Subscriptions;
  flusher: Flusher;
}

/** Takes messages through a session's hooks and limits into its queue, and out again. */
export class Queues {
  readonly #maxQueue: number;

  constructor(private readonly needs: Needs) {
    this.#maxQueue = needs.settings.maxQueue < 0 ? Infinity : needs.settings.maxQueue;
  }

  /** Prepares a message that is addressed to a session. The server's extensions will see each session's copy. */
  direct(sender: ServerSession | null, json: string, options: PublishOptions | undefined): Outbound {
    const { settings, hooks } = this.needs;
    const lazyTimeout = options?.lazy ? settings.maxLazyTimeout : -1;
    const unreliable = options?.unreliable ?? false;
    return {
      message: new EncodedMessage(json),
      sender,
      lazyTimeout,
      unreliable,
      extensions: hooks.extensions.outgoing,
    };
  }

  /** Queues the message behind all that were offered before it. Returns false if it is vetoed or does not fit. */
  offer(session: ServerSession, outbound: Outbound, isAllowed: MaybePromise<boolean>): MaybePromise<boolean> {
    if (isAllowed === false || session.hasEnded) return false;
    const isPlain = isAllowed === true && isUnhooked(session) && outbound.extensions.length === 0;
    return isPlain
      ? this.#enqueue(session, outbound.message, outbound)
      : this.#offerSlowly(session, outbound, isAllowed);
  }

  /** Makes the session a member of the shared queue. Returns false if it must be offered each message by itself. */
  share(session: ServerSession, shared: SharedQueue): boolean {
    if (!isUnhooked(session) || session.hasEnded || session.isLocalSession || !session.queue.join(shared)) return false;
    this.#wake(session);
    return true;
  }

  /** Queues a message of the protocol's own, which no hook sees. A session that has no room for it is ended. */
  mark(session: ServerSession, message: EncodedMessage): void {
    afterPending(session, () => {
      if (session.hasEnded) return;
      if (message.size > session.queue.room) return this.endSlow(session, 'maxSessionQueueBytes');
      append(session, message);
      session.connection?.wake();
    });
  }

  /** Ends a session for server code. Without a refusal, the client gets its pending deliveries and then a notice. */
  disconnect(session: ServerSession, refusal: Refusal | undefined): void {
    const { sessions } = this.needs;
    if (refusal) return sessions.end(session, 'disconnected', refusal);
    afterPending(session, () => {
      if (!session.hasEnded && !session.isLocalSession) append(session, new EncodedMessage(DISCONNECT_NOTICE));
      sessions.end(session, 'disconnected', refusals.disconnected);
    });
  }

  /** Returns the next messages for a connection that is about to write them. */
  take(session: ServerSession, maxBytes: number): readonly EncodedMessage[] {
    if (session.queue.length === 0 || (session.batchDepth > 0 && !session.hasEnded)) return NONE;
    const messages = session.queue.take(maxBytes);
    this.needs.counters.messagesOut += messages.length;
    if (session.listeners.length > 0 && !session.hasEnded) this.#announceDequeue(session, messages);
    return messages;
  }

  endSlow(session: ServerSession, limit: 'maxSessionQueueBytes' | 'maxTotalQueueBytes'): void {
    const { counters, hooks, sessions, settings } = this.needs;
    if (session.hasEnded) return sessions.forget(session);
    counters.slowConsumers++;
    const details = { user: session.user, address: session.context.remoteAddress, queuedBytes: session.queue.bytes };
    hooks.log('warn', details, `Ended a session that fell behind its messages (limits.${limit})`);
    sessions.end(session, 'slow', refusals.slowConsumer(limit, settings.limits[limit]));
  }

  /** If all queues together are too large, ends the sessions that are furthest behind. */
  enforceTotal(): void {
    if (this.#fullness() <= 1) return;
    this.needs.flusher.flush();
    if (this.#fullness() <= 1) return;
    for (const session of this.needs.sessions.withQueues().sort((a, b) => b.queue.bytes - a.queue.bytes)) {
      if (this.#fullness() <= FULLNESS_AFTER_SHEDDING || session.queue.bytes === 0) break;
      this.endSlow(session, 'maxTotalQueueBytes');
    }
  }

  /** 1 means full. The heap counts too, because many small messages can fill it before they reach the limit. */
  #fullness(): number {
    const { totals, settings, heap } = this.needs;
    return Math.max(totals.bytes / settings.limits.maxTotalQueueBytes, totals.heapBytes / heap.forQueues);
  }

  #offerSlowly(session: ServerSession, outbound: Outbound, isAllowed: MaybePromise<boolean>): MaybePromise<boolean> {
    const copy = andThen(isAllowed, (allowed) => (allowed ? this.#askHooks(session, outbound) : undefined));
    if (!(copy instanceof Promise) && !session.pendingDeliveries)
      return !!copy && this.#enqueue(session, copy, outbound);
    if (!this.#makeRoom(session, outbound.message, outbound)) return false;
    const { size } = outbound.message;
    session.queue.inFlightBytes += size;
    // A shared queue would let the next broadcast overtake this message.
    if (!session.pendingDeliveries) this.needs.subscriptions.revision++;
    (session.pendingDeliveries ??= new Sequence(() => (session.pendingDeliveries = undefined))).add(copy, (message) => {
      session.queue.inFlightBytes -= size;
      if (message) this.#enqueue(session, message, outbound);
      else session.queue.shrank();
    });
    // The result does not wait for earlier deliveries. A hook that awaits a delivery to its own session would deadlock.
    return andThen(copy, (message) => message !== undefined && !session.hasEnded);
  }

  /** Returns the session's own copy of the message as its hooks leave it, or `undefined` if they veto it. */
  #askHooks(session: ServerSession, outbound: Outbound): MaybePromise<EncodedMessage | undefined> {
    const { hooks } = this.needs;
    const { sender } = outbound;
    if (session.hasEnded) return undefined;
    if (!session.needsOwnCopy && outbound.extensions.length === 0) return outbound.message;
    const copy = decode(outbound.message.json);
    const extensions = outbound.extensions.concat(session.extensionList.outgoing);
    const ask = (listener: SessionListener): Veto => !session.hasEnded && listener.onMessage?.(session, sender, copy);
    const verdict = andThen(
      hooks.veto('An outgoing extension', extensions, (extension) => extension.outgoing?.(sender, session, copy)),
      (refusal) => refusal ?? hooks.veto('A session listener', session.listeners, ask),
    );
    return andThen(verdict, (refusal) => (refusal ? undefined : this.#encodeCopy(copy)));
  }

  #encodeCopy(copy: Message): EncodedMessage | undefined {
    try {
      return new EncodedMessage(encode(copy));
    } catch (error) {
      return void this.needs.hooks.report(error, "Encoding a session's copy of a message");
    }
  }

  #enqueue(session: ServerSession, message: EncodedMessage, outbound: Outbound): boolean {
    const { queue } = session;
    const isTight = message.size > queue.room || queue.length >= this.#maxQueue;
    if (session.hasEnded || (isTight && !this.#makeRoom(session, message, outbound))) return false;
    queue.push(message);
    if (session.needsOwnCopy) this.#announce('queued', session, message, outbound);
    if (outbound.lazyTimeout < 0 || session.isLocalSession) this.#wake(session);
    else this.#wakeLater(session, outbound.lazyTimeout);
    return true;
  }

  /** Returns whether the message fits. If it does not, and it may not be dropped, the session is ended. */
  #makeRoom(session: ServerSession, message: EncodedMessage, outbound: Outbound): boolean {
    const { queue } = session;
    // The queue may be full only because this turn of the event loop has not written anything yet.
    if (message.size > queue.room) session.connection?.flush();
    if (message.size > queue.room || queue.length >= this.#maxQueue)
      this.#announce('queueMaxed', session, message, outbound);
    if (message.size <= queue.room || session.hasEnded) return !session.hasEnded;
    if (!outbound.unreliable) this.endSlow(session, 'maxSessionQueueBytes');
    return false;
  }

  #wake(session: ServerSession): void {
    if (session.queue.isDue) return;
    session.queue.isDue = true;
    session.connection?.wake();
  }

  #wakeLater(session: ServerSession, timeout: number): void {
    const deadline = performance.now() + timeout;
    // An earlier timer is kept only if other messages are still waiting for it.
    if (session.lazy && session.lazy.deadline <= deadline && session.queue.length > 1) return;
    clearTimeout(session.lazy?.timer);
    const timer = setTimeout(() => {
      session.lazy = undefined;
      if (session.queue.length > 0) this.#wake(session);
    }, timeout).unref();
    session.lazy = { timer, deadline };
  }

  #announce(event: 'queued' | 'queueMaxed', session: ServerSession, message: EncodedMessage, outbound: Outbound): void {
    const tell = (listener: SessionListener): unknown =>
      listener[event]?.(session, outbound.sender, decode(message.json));
    this.needs.hooks.tell('A session listener', session.listeners, tell);
  }

  #announceDequeue(session: ServerSession, messages: readonly EncodedMessage[]): void {
    const copies = (): Message[] => messages.map((message) => decode(message.json));
    this.needs.hooks.tell('A session listener', session.listeners, (listener) => listener.dequeue?.(session, copies()));
  }
}

/** True if no hook of the session needs to see a message, and no earlier delivery is still waiting for one. */
function isUnhooked(session: ServerSession): boolean {
  return !session.needsOwnCopy && session.pendingDeliveries === undefined;
}

/** Runs `action` after the deliveries that are waiting for a hook, or at once if there are none. */
function afterPending(session: ServerSession, action: () => void): void {
  if (session.pendingDeliveries) session.pendingDeliveries.add(undefined, action);
  else action();
}

function append({ queue }: ServerSession, message: EncodedMessage): void {
  queue.push(message);
  queue.isDue = true;
}
