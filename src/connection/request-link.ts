import { refusals } from '../errors/refusals.js';
import type { EncodedMessage } from '../message/encoded-message.js';
import { HANDSHAKE, type Message } from '../message/message.js';
import type { Request } from '../pipeline/request.js';
import type { ServerSession } from '../session/server-session.js';
import { NONE } from '../util/lists.js';
import { Link, MAX_RESPONSE_BYTES } from './link.js';
import type { RequestHandle, RequestPeer } from './peer.js';

const NO_COOKIE =
  'A request for a live session came without its browser cookie and got 402. For a cross-site page set browserCookieSameSite to "none"; for clients without cookies, trustClientSession.';
const OTHER_COOKIE =
  "A request for a live session came with another browser's cookie and got 402. That is harmless if several clients of one browser made its first handshakes at once: they handshake again.";

/** One HTTP request: it collects a reply to each of its messages, then responds once. */
export class RequestLink extends Link<RequestPeer> implements RequestHandle {
  readonly #replies: EncodedMessage[] = [];
  #expected = 0;
  #answered = 0;
  #isDone = false;
  #newBrowserId: string | undefined;

  get isPersistent(): boolean {
    return false;
  }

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
    this.core.pipeline.accept(this, batch, bytes);
  }

  answer(request: Request, reply: EncodedMessage): void {
    if (request.opensSession && this.peer.browserId === undefined) this.#newBrowserId = request.session?.browserId;
    this.#replies[request.index] = reply;
    if (++this.#answered === this.#expected) this.#respond();
  }

  flush(): void {
    const { session } = this;
    if (session?.link !== this || session.held?.link !== this) return;
    if (session.queue.isDue && session.batchDepth === 0) this.core.connects.release(session);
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
      deliveries = this.core.outbox.take(session, MAX_RESPONSE_BYTES - taken);
    }
    if (this.#finish()) this.peer.respond(deliveries, this.#replies, this.#newBrowserId);
  }

  #carriesDeliveriesOf(session: ServerSession): boolean {
    if (session.link === this) return true;
    return !(
      session.link?.isPersistent ||
      session.deliversOnConnectOnly ||
      this.peer.transport.metaConnectDeliveryOnly
    );
  }

  /** True the first time. */
  #finish(): boolean {
    if (this.#isDone) return false;
    this.#isDone = true;
    this.detach();
    return true;
  }

  #sessionNamed(clientId: unknown): ServerSession | undefined {
    const { sessions, settings, hooks } = this.core;
    const session = sessions.named(clientId);
    const { browserId, isCookieless, context } = this.peer;
    if (session?.browserId === undefined || session.browserId === browserId) return session;
    if (settings.trustClientSession || (isCookieless && browserId === undefined)) return session;
    hooks.log('warn', { address: context.remoteAddress }, browserId === undefined ? NO_COOKIE : OTHER_COOKIE);
    return undefined;
  }
}
