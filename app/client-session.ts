import { errorOf } from '../src/index.js';
import { assertDelivery, Delivery, isReliable } from './delivery.js';
import { capture, maxMessageLength } from './payload.js';
import type { LoginRecord } from './records.js';
import type { Scope } from './scope.js';

/** Messages between the application and one client travel here, in both directions. */
export const SESSION_CHANNEL = '/service/session';

/** A logged-in client, on any node. The object is good for one callback; keep `id` to find the session again. */
export class ClientSession {
  /** May be stored, and shown to other clients. */
  readonly id: string;
  readonly #scope: Scope;
  #record: LoginRecord;
  /** The bytes that this transaction has sent, which are not in the session's queue yet. */
  #deferredBytes = 0;

  /** @internal */
  constructor(scope: Scope, id: string, record: LoginRecord) {
    this.#scope = scope;
    this.id = id;
    this.#record = record;
  }

  /** The session's `user`, or else a guest name. Throws `SESSION_DISCONNECTED` once it has disconnected. */
  get name(): string {
    this.#assertConnected();
    return this.#record.name;
  }

  get isConnected(): boolean {
    return !this.#record.isClosing;
  }

  /** The reliable deliveries need a client that has negotiated the ack extension. */
  get supportedDeliveries(): Delivery[] {
    return Object.values(Delivery).filter((delivery) => this.#record.hasAck || !isReliable(delivery));
  }

  /** The most bytes that one message may have. JSON is measured as UTF-8. */
  get maxMessageLength(): number {
    return maxMessageLength(this.#scope.host.server.settings.limits);
  }

  /** @internal */
  get sessionId(): string {
    return this.#record.sessionId;
  }

  /** Sends a copy of `message`, JSON or a `Uint8Array`, when the transaction commits. */
  send(message: unknown, delivery: Delivery = this.#scope.host.settings.defaultDelivery): this {
    const { server, localLogins } = this.#scope.host;
    this.#scope.assertActive();
    this.assertSupports(delivery);
    const { data, queueBytes } = capture(message, server.settings.limits);
    // The queue of a session on another node is not known here, and is taken to be empty.
    const room = localLogins.sessionOf(this.id)?.queue.room ?? server.settings.limits.maxSessionQueueBytes;
    if (this.#deferredBytes + queueBytes > room) throw errorOf('MESSAGE_REJECTED');
    this.#deferredBytes += queueBytes;

    const recipient = server.to({ sessionIds: [this.sessionId] });
    this.#scope.defer(() => recipient.deliver(SESSION_CHANNEL, data, { unreliable: !isReliable(delivery) }));
    return this;
  }

  /** Ends the session when the transaction commits. Its `disconnected` follows, in a task of its own. */
  disconnect(): void {
    this.#scope.assertActive();
    if (!this.isConnected) return;
    this.#record = { ...this.#record, isClosing: true };
    this.#scope.records.logins.set(this.id, this.#record);
    this.#scope.defer(() => this.#scope.host.server.to({ sessionIds: [this.sessionId] }).disconnect());
  }

  /** @internal */
  assertSupports(delivery: Delivery): void {
    this.#assertConnected();
    assertDelivery(delivery);
    if (!this.supportedDeliveries.includes(delivery)) throw errorOf('DELIVERY_NOT_SUPPORTED', delivery);
  }

  /** @internal Throws unless `session` is a session of `scope`. */
  static assertIn(scope: Scope, session: unknown): asserts session is ClientSession {
    if (!(session instanceof ClientSession)) {
      throw errorOf('INVALID_ARGUMENT', 'the session', 'a ClientSession, such as `await ctx.sessions.get(id)`,');
    }
    if (session.#scope !== scope) throw errorOf('TRANSACTION_NOT_ACTIVE');
  }

  #assertConnected(): void {
    if (!this.isConnected) throw errorOf('SESSION_DISCONNECTED');
  }
}
