import { refusals } from '../errors/index.js';
import { type EncodedMessage, HANDSHAKE, type Message } from '../message/index.js';
import type { Exchange, RequestHandle, RequestPeer, ServerSession } from '../model/index.js';
import { MAX_RESPONSE_BYTES } from '../model/index.js';
import { NONE } from '../util/index.js';
import { BaseConnection } from './base-connection.js';

const NO_COOKIE =
  'A request for a live session came without its browser cookie and got 402. For a cross-site page set browserCookieSameSite to "none"; for clients without cookies, trustClientSession.';
const OTHER_COOKIE =
  "A request for a live session came with another browser's cookie and got 402. That is harmless if several clients of one browser made its first handshakes at once: they handshake again.";

/** One HTTP request. It collects a reply to each of its messages, and then responds once. */
export class RequestConnection extends BaseConnection<RequestPeer> implements RequestHandle {
  readonly isPersistent = false;
  readonly #replies: EncodedMessage[] = [];
  #expected = 0;
  #answered = 0;
  #isDone = false;
  #newBrowserId: string | undefined;

  get canHoldConnect(): boolean {
    return this.#expected === 1;
  }

  override get needsCookie(): boolean {
    return !this.peer.isCookieless;
  }

  accept(batch: readonly Message[], bytes: number): void {
    this.#expected = batch.length;
    const first = batch[0];
    if (!first) return this.#respond();
    if (first.channel !== HANDSHAKE) this.session = this.#sessionNamed(first.clientId);
    this.needs.inputQueues.accept(this, batch, bytes);
  }

  answer(exchange: Exchange, reply: EncodedMessage): void {
    if (exchange.opensSession && this.peer.browserId === undefined) this.#newBrowserId = exchange.session?.browserId;
    this.#replies[exchange.indexInBatch] = reply;
    if (++this.#answered === this.#expected) this.#respond();
  }

  flush(): void {
    const { session } = this;
    if (session?.connection !== this || session.heldConnect?.connection !== this) return;
    if (session.queue.isDue && session.batchDepth === 0) this.needs.connects.release(session);
  }

  override displaced(): void {
    if (this.#finish()) this.peer.refuse(refusals.connectDisplaced);
  }

  closed(): void {
    this.#finish();
  }

  #respond(): void {
    const { session } = this;
    let deliveries: readonly EncodedMessage[] = NONE;
    if (session && !this.#isDone && this.peer.isOpen && this.#carriesDeliveriesOf(session)) {
      const taken = this.#replies.reduce((bytes, reply) => bytes + reply.size + 1, 0);
      deliveries = this.needs.queues.take(session, MAX_RESPONSE_BYTES - taken);
    }
    if (this.#finish()) this.peer.respond(deliveries, this.#replies, this.#newBrowserId);
  }

  #carriesDeliveriesOf(session: ServerSession): boolean {
    if (session.connection === this) return true;
    return !(
      session.connection?.isPersistent ||
      session.deliversOnConnectOnly ||
      this.peer.transport.metaConnectDeliveryOnly
    );
  }

  /** Marks the request as done. Returns false if it was done already. */
  #finish(): boolean {
    if (this.#isDone) return false;
    this.#isDone = true;
    this.detach();
    return true;
  }

  #sessionNamed(clientId: unknown): ServerSession | undefined {
    const { sessions, settings, hooks } = this.needs;
    const session = sessions.named(clientId);
    const { browserId, isCookieless, context } = this.peer;
    if (session?.browserId === undefined || session.browserId === browserId) return session;
    if (settings.trustClientSession || (isCookieless && browserId === undefined)) return session;
    hooks.log('warn', { address: context.remoteAddress }, browserId === undefined ? NO_COOKIE : OTHER_COOKIE);
    return undefined;
  }
}
