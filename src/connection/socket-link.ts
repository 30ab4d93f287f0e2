import { Refusal } from '../errors/refusal.js';
import { refusals } from '../errors/refusals.js';
import { parseBatch } from '../message/batch.js';
import type { EncodedMessage } from '../message/encoded-message.js';
import { CONNECT, HANDSHAKE, type Message } from '../message/message.js';
import type { Request } from '../pipeline/request.js';
import type { Core } from '../server/core.js';
import type { ServerSession } from '../session/server-session.js';
import { NONE } from '../util/lists.js';
import { Link, MAX_RESPONSE_BYTES } from './link.js';
import type { SocketHandle, SocketPeer } from './peer.js';

/** How much goes to the socket at a time. What it has not taken stays queued, and survives its loss. */
const WRITE_BYTES = 256 * 1024;
/** Reading stops while this much of the client's input waits for hooks or commits. */
const BACKLOG_BYTES = 512 * 1024;

/** A socket: it serves one session at a time, and pushes that session's deliveries. */
export class SocketLink extends Link<SocketPeer> implements SocketHandle {
  #replies: EncodedMessage[] | undefined;
  #isCongested = false;
  #hasConnectReply = false;
  #isClosed = false;
  /** The part of its session's `outsideBytes` that is in this socket. */
  #unwrittenBytes = 0;
  #backlogBytes = 0;
  #deadline: NodeJS.Timeout | undefined;

  constructor(core: Core, peer: SocketPeer) {
    super(core, peer);
    core.connections.sockets.add(this);
    this.#expectSession();
  }

  get isPersistent(): boolean {
    return true;
  }

  get canHoldConnect(): boolean {
    return true;
  }

  get hasLiveSession(): boolean {
    return this.session?.hasEnded === false;
  }

  receive(text: string): void {
    const batch = parseBatch(text, this.core.settings.limits);
    if (batch instanceof Refusal) this.refuse(batch);
    else this.accept(batch, text.length);
  }

  accept(batch: readonly Message[], bytes: number): void {
    const first = batch[0];
    if (!first || this.#isClosed) return;
    if (this.session?.link === undefined || !this.hasLiveSession) {
      const named = first.channel === HANDSHAKE ? undefined : this.core.sessions.named(first.clientId);
      if (named && (named === this.session || !this.hasLiveSession)) this.#bind(named);
    }
    this.core.pipeline.accept(this, batch, bytes);
  }

  answer(request: Request, reply: EncodedMessage): void {
    if (this.#isClosed) return;
    (this.#replies ??= []).push(reply);
    // A refused connect closes no batch, unless it is the session's last.
    const carriesDeliveries = request.reply.successful === true || request.session?.hasEnded === true;
    if (request.message.channel === CONNECT && carriesDeliveries) this.#hasConnectReply = true;
    if (!request.opensSession) return this.wake();
    // The client must have its clientId before it gets any delivery.
    this.flush();
    this.#bind(request.session as ServerSession);
  }

  flush(): void {
    const { session } = this;
    if (this.#isClosed || !this.peer.isOpen) return;
    if (session?.link === this) {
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

  override countBacklog(bytes: number): void {
    const wasFull = this.#backlogBytes > BACKLOG_BYTES;
    const isFull = (this.#backlogBytes += bytes) > BACKLOG_BYTES;
    if (isFull !== wasFull && !this.#isClosed) this.peer.setPaused(isFull);
  }

  override sessionEnded(abruptly: Refusal | undefined): void {
    if (abruptly) return this.#close(abruptly);
    this.flush();
    this.#expectSession();
  }

  refuse(refusal: Refusal): void {
    if (!this.#isClosed) this.core.counters.refused(refusal);
    this.#close(refusal);
  }

  /** Its session may have ended, unknown to it, while another connection carried the deliveries. */
  sweep(): void {
    if (!this.hasLiveSession) this.#expectSession();
  }

  closed(): void {
    this.#isClosed = true;
    clearTimeout(this.#deadline);
    this.core.connections.sockets.delete(this);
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
      const held = this.session?.held;
      this.detach();
      if (held?.link === this) this.displaced(held);
    }
    this.session = session;
    session.link = this;
    if (session.queue.isDue) this.wake();
    if (session.hasEnded) return;
    clearTimeout(this.#deadline);
    this.#deadline = undefined;
  }

  /** Closes the socket unless it gets a session in time. */
  #expectSession(): void {
    const { handshakeTimeout } = this.core.settings.limits;
    this.#deadline ??= setTimeout(
      () => this.refuse(refusals.handshakeOverdue(handshakeTimeout)),
      handshakeTimeout,
    ).unref();
  }

  #push(session: ServerSession): void {
    // An ended session's last messages must be ahead of the reply that tells it so.
    while (!this.#isClosed && (!this.#isCongested || session.hasEnded)) {
      const deliveries = this.core.outbox.take(session, WRITE_BYTES);
      if (deliveries.length === 0) return;
      const isLast = session.queue.length === 0;
      this.#write(deliveries, isLast);
      if (isLast) return;
    }
  }

  #writeWithConnectReply(session: ServerSession): void {
    const isDue = session.queue.isDue && session.batchDepth === 0;
    if (isDue && session.held?.link === this) this.core.connects.release(session);
    if (this.#hasConnectReply) this.#write(this.core.outbox.take(session, MAX_RESPONSE_BYTES), true);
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
    const { maxSessionQueueBytes } = this.core.settings.limits;
    // Deliveries stop when the socket is congested, but replies do not: this client asks and never reads.
    if (bufferedBytes > maxSessionQueueBytes + MAX_RESPONSE_BYTES) {
      if (this.session) this.core.outbox.endSlow(this.session, 'maxSessionQueueBytes');
      this.#close(refusals.slowConsumer('maxSessionQueueBytes', maxSessionQueueBytes));
    } else if (!this.session?.queue.isAcknowledged) this.#countUnwritten(bufferedBytes);
  }

  #countUnwritten(bytes: number): void {
    if (!this.session || bytes === this.#unwrittenBytes) return;
    this.session.queue.outsideBytes += bytes - this.#unwrittenBytes;
    this.#unwrittenBytes = bytes;
    this.session.queue.shrank();
  }
}
