import type { EncodedMessage, Message } from '../message/index.js';
import type { QueueTotals } from './queue-totals.js';
import type { SharedQueue } from './shared-queue.js';

/** Shared by all empty queues, and never added to. */
const NO_MESSAGES: EncodedMessage[] = [];

/** The messages that wait for one session. Positions count them from the start of the session. */
export class MessageQueue {
  /** @internal True if it should be written now. It is false while all its messages are lazy. */
  isDue = false;
  /** @internal Bytes that count against its limit from outside: in a slow hook, or in a socket's buffer. */
  inFlightBytes = 0;
  readonly #totals: QueueTotals;
  readonly #limit: number;
  #messages = NO_MESSAGES;
  /** While this is set, `#messages` is the shared queue's array, and the shared queue counts the bytes. */
  #shared: SharedQueue | undefined;
  #ownBytes = 0;
  /** The position of the first message. */
  #start = 0;
  /** How many of the messages have been sent, and are kept until they are acknowledged. */
  #sent = 0;
  #receivedBy: ((connect: Message) => number) | undefined;
  #onShrink: (() => void)[] | undefined;

  /** @internal */
  constructor(totals: QueueTotals, limit: number) {
    this.#totals = totals;
    this.#limit = limit;
  }

  /** How many messages are yet to be sent. */
  get length(): number {
    return this.#messages.length - this.#sent;
  }

  /** The size of the queue, including what is not yet acknowledged or not yet written to the network. */
  get bytes(): number {
    return this.#storedBytes() + this.inFlightBytes;
  }

  /** How many more bytes fit. */
  get room(): number {
    return this.#limit - this.bytes;
  }

  /** Whether the client acknowledges what it gets, so that a broken connection loses nothing. */
  get isAcknowledged(): boolean {
    return this.#receivedBy !== undefined;
  }

  /** The position after the last message sent. */
  get sentPosition(): number {
    return this.#start + this.#sent;
  }

  /**
   * From now on messages leave only with connect replies, and are kept after that. `receivedBy` says up to
   * which position a connect acknowledges them; the rest are sent again.
   */
  keepUntilAcknowledged(receivedBy: (connect: Message) => number): void {
    this.#receivedBy = receivedBy;
  }

  /** @internal */
  acknowledge(connect: Message): void {
    if (!this.#receivedBy) return;
    const position = this.#receivedBy(connect);
    const count = Math.max(0, Math.min(position - this.#start, this.#messages.length));
    if (this.#sent > count) this.isDue = true;
    this.#sent = 0;
    this.#discard(count);
  }

  /** @internal Uses `shared` as its array. Returns false if this queue has messages, or `shared` refuses it. */
  join(shared: SharedQueue): boolean {
    if (this.#messages.length > 0 || !shared.admit(this.room)) return false;
    this.#shared = shared;
    this.#messages = shared.messages;
    return true;
  }

  /** @internal */
  push(message: EncodedMessage): void {
    if (this.#shared !== undefined) this.#stopSharing(this.#shared);
    // An empty array would grow by sixteen places, for what is often the only message.
    if (this.#messages.length === 0) this.#messages = [message];
    else this.#messages.push(message);
    this.#ownBytes += message.size;
    this.#totals.add(message);
  }

  /** @internal The next messages to send: as many as fit `maxBytes` with a comma each, and at least one. */
  take(maxBytes: number): readonly EncodedMessage[] {
    this.#shared?.close();
    const messages = this.#messages;
    const from = this.#sent;
    const to = this.#storedBytes() + messages.length <= maxBytes ? messages.length : this.#endOfBatch(maxBytes);
    if (to === messages.length) this.isDue = false;
    if (!this.#receivedBy) return this.#discard(to);
    this.#sent = to;
    return this.#shared && to - from === messages.length ? messages : messages.slice(from, to);
  }

  /** @internal Called after an ended session's last acknowledgement. Later messages are sent only once. */
  stopKeeping(): void {
    this.#receivedBy = undefined;
  }

  /** @internal */
  clear(): void {
    this.#sent = 0;
    this.isDue = false;
    this.#discard(this.#messages.length);
    this.shrank();
  }

  /** @internal Resolves when bytes have left, or the session has ended. */
  shrinks(): Promise<void> {
    return new Promise((resolve) => (this.#onShrink ??= []).push(resolve));
  }

  /** @internal */
  shrank(): void {
    if (this.#onShrink === undefined) return;
    for (const resolve of this.#onShrink) resolve();
    this.#onShrink = undefined;
  }

  #storedBytes(): number {
    return this.#shared === undefined ? this.#ownBytes : this.#shared.bytes;
  }

  #endOfBatch(maxBytes: number): number {
    let end = this.#sent;
    for (let bytes = 0; end < this.#messages.length; end++) {
      bytes += (this.#messages[end] as EncodedMessage).size + 1;
      if (bytes > maxBytes && end > this.#sent) break;
    }
    return end;
  }

  #stopSharing(shared: SharedQueue): void {
    this.#messages = this.#messages.slice();
    this.#ownBytes = shared.bytes;
    for (const message of this.#messages) this.#totals.add(message);
    this.#shared = undefined;
    shared.leave();
  }

  #discard(count: number): readonly EncodedMessage[] {
    if (count === 0) return NO_MESSAGES;
    if (this.#shared && count < this.#messages.length) this.#stopSharing(this.#shared);
    let gone = this.#messages;
    if (count === gone.length) this.#messages = NO_MESSAGES;
    else gone = gone.splice(0, count);
    if (this.#shared) this.#shared.leave();
    else for (const message of gone) this.#release(message);
    this.#shared = undefined;
    this.#start += count;
    this.shrank();
    return gone;
  }

  #release(message: EncodedMessage): void {
    this.#ownBytes -= message.size;
    this.#totals.remove(message);
  }
}
