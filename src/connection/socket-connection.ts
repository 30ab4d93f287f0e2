import { Refusal, refusals } from '../errors/index.js';
import { CONNECT, type EncodedMessage, HANDSHAKE, type Message, parseBatch } from '../message/index.js';
import type { Exchange, ServerSession, SocketHandle, SocketPeer } from '../model/index.js';
import { MAX_RESPONSE_BYTES } from '../model/index.js';
import { NONE } from '../util/index.js';
import { BaseConnection, type ConnectionNeeds } from './base-connection.js';

/** How much is written to the socket at a time. The rest stays in the queue, and is not lost if the socket is. */
const WRITE_BYTES = 256 * 1024;
/** Reading stops while this much of the client's input waits for hooks or commits. */
const MAX_PENDING_INPUT_BYTES = 512 * 1024;

/** A socket. It serves one session at a time, and pushes that session's deliveries. */
export class SocketConnection extends BaseConnection<SocketPeer> implements SocketHandle {
  readonly isPersistent = true;
  readonly canHoldConnect = true;
  #replies: EncodedMessage[] | undefined;
  #isCongested = false;
  #hasConnectReply = false;
  #isClosed = false;
  /** The part of its session's `queue.inFlightBytes` that is in this socket. */
  #unwrittenBytes = 0;
  #pendingInputBytes = 0;
  #deadline: NodeJS.Timeout | undefined;
  readonly #openSockets: Set<SocketConnection>;

  constructor(needs: ConnectionNeeds, peer: SocketPeer, openSockets: Set<SocketConnection>) {
    super(needs, peer);
    this.#openSockets = openSockets.add(this);
    this.#expectSession();
  }

  get hasLiveSession(): boolean {
    return this.session?.hasEnded === false;
  }

  receive(text: string): void {
    const batch = parseBatch(text, this.needs.settings.limits);
    if (batch instanceof Refusal) this.refuse(batch);
    else this.accept(batch, text.length);
  }

  accept(batch: readonly Message[], bytes: number): void {
    const first = batch[0];
    if (!first || this.#isClosed) return;
    if (this.session?.connection === undefined || !this.hasLiveSession) {
      const named = first.channel === HANDSHAKE ? undefined : this.needs.sessions.named(first.clientId);
      if (named && (named === this.session || !this.hasLiveSession)) this.#bind(named);
    }
    this.needs.inputQueues.accept(this, batch, bytes);
  }

  answer(exchange: Exchange, reply: EncodedMessage): void {
    if (this.#isClosed) return;
    (this.#replies ??= []).push(reply);
    // Deliveries that wait for a connect reply do not go with a refusal, unless the session has ended.
    const carriesDeliveries = exchange.reply.successful === true || exchange.session?.hasEnded === true;
    if (exchange.message.channel === CONNECT && carriesDeliveries) this.#hasConnectReply = true;
    if (!exchange.opensSession) return this.wake();
    // The client must have its clientId before it gets any delivery.
    this.flush();
    this.#bind(exchange.session as ServerSession);
  }

  flush(): void {
    const { session } = this;
    if (this.#isClosed || !this.peer.isOpen) return;
    if (session?.connection === this) {
      if (session.deliversOnConnectOnly) this.#writeWithConnectReply(session);
      else if (session.queue.isDue || this.#replies) this.#push(session);
    }
    if (this.#replies) this.#write(NONE, true);
  }

  drained(): void {
    this.#isCongested = false;
    this.#countUnwritten(0);
    this.wake();
  }

  override countPendingInput(bytes: number): void {
    const wasFull = this.#pendingInputBytes > MAX_PENDING_INPUT_BYTES;
    const isFull = (this.#pendingInputBytes += bytes) > MAX_PENDING_INPUT_BYTES;
    if (isFull !== wasFull && !this.#isClosed) this.peer.setPaused(isFull);
  }

  override sessionEnded(abruptly: Refusal | undefined): void {
    if (abruptly) return this.#close(abruptly);
    this.flush();
    this.#expectSession();
  }

  refuse(refusal: Refusal): void {
    if (!this.#isClosed) this.needs.counters.refused(refusal);
    this.#close(refusal);
  }

  /** A session that ends tells only its current connection, so any other socket of that session finds out here. */
  sweep(): void {
    if (!this.hasLiveSession) this.#expectSession();
  }

  closed(): void {
    this.#isClosed = true;
    clearTimeout(this.#deadline);
    this.#openSockets.delete(this);
    this.#countUnwritten(0);
    this.detach();
  }

  #close(refusal: Refusal): void {
    this.flush();
    if (this.#isClosed) return;
    this.closed();
    this.peer.close(refusal);
  }

  #bind(session: ServerSession): void {
    if (this.#isClosed) return;
    this.#countUnwritten(0);
    if (this.session !== session) {
      const held = this.session?.heldConnect;
      this.detach();
      if (held?.connection === this) this.displaced(held);
    }
    this.session = session;
    session.connection = this;
    if (session.queue.isDue) this.wake();
    if (session.hasEnded) return;
    clearTimeout(this.#deadline);
    this.#deadline = undefined;
  }

  /** Closes the socket unless it gets a session in time. */
  #expectSession(): void {
    const { handshakeTimeout } = this.needs.settings.limits;
    this.#deadline ??= setTimeout(
      () => this.refuse(refusals.handshakeOverdue(handshakeTimeout)),
      handshakeTimeout,
    ).unref();
  }

  #push(session: ServerSession): void {
    // An ended session's last messages must be ahead of the reply that tells it so.
    while (!this.#isClosed && (!this.#isCongested || session.hasEnded)) {
      const deliveries = this.needs.queues.take(session, WRITE_BYTES);
      if (deliveries.length === 0) return;
      const isLast = session.queue.length === 0;
      this.#write(deliveries, isLast);
      if (isLast) return;
    }
  }

  #writeWithConnectReply(session: ServerSession): void {
    const isDue = session.queue.isDue && session.batchDepth === 0;
    if (isDue && session.heldConnect?.connection === this) this.needs.connects.release(session);
    if (this.#hasConnectReply) this.#write(this.needs.queues.take(session, MAX_RESPONSE_BYTES), true);
  }

  #write(deliveries: readonly EncodedMessage[], withReplies: boolean): void {
    const replies = (withReplies && this.#replies) || NONE;
    if (withReplies) {
      this.#replies = undefined;
      this.#hasConnectReply = false;
    }
    if (this.peer.send(deliveries, replies)) return;
    this.#isCongested = true;
    const { bufferedBytes } = this.peer;
    const { maxSessionQueueBytes } = this.needs.settings.limits;
    // Congestion stops deliveries but not replies. A buffer this large means that the client sends and never reads.
    if (bufferedBytes > maxSessionQueueBytes + MAX_RESPONSE_BYTES) {
      if (this.session) this.needs.queues.endSlow(this.session, 'maxSessionQueueBytes');
      this.#close(refusals.slowConsumer('maxSessionQueueBytes', maxSessionQueueBytes));
    } else if (!this.session?.queue.isAcknowledged) this.#countUnwritten(bufferedBytes);
  }

  #countUnwritten(bytes: number): void {
    if (!this.session || bytes === this.#unwrittenBytes) return;
    this.session.queue.inFlightBytes += bytes - this.#unwrittenBytes;
    this.#unwrittenBytes = bytes;
    this.session.queue.shrank();
  }
}
