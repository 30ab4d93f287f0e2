import type { EncodedMessage } from '../message/encoded-message.js';
import type { Message } from '../message/message.js';
import type { Cohort } from './cohort.js';
import type { QueueTotals } from './queue-totals.js';

/** Shared by all empty queues, and never added to. */
const NO_MESSAGES: EncodedMessage[] = [];

/** The messages that wait for one session. Positions count them from the start of the session. */
export class MessageQueue {
  /** @internal Whether something in it should leave now, as opposed to lazy messages only. */
  isDue = false;
  /** @internal Bytes that are out of the queue, but not yet out of the process. */
  outsideBytes = 0;
  readonly #totals: QueueTotals;
  readonly #limit: number;
  #messages = NO_MESSAGES;
  /** If it has one, the messages are the cohort's, and so is the count of their bytes. */
  #cohort: Cohort | undefined;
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

  /** Unacknowledged and unwritten bytes included. */
  get bytes(): number {
    return this.#heldBytes() + this.outsideBytes;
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

  /** @internal Makes the cohort's messages its own, now and to come. False unless it is empty and has room. */
  join(cohort: Cohort): boolean {
    if (this.#messages.length > 0 || !cohort.admit(this.room)) return false;
    this.#cohort = cohort;
    this.#messages = cohort.messages;
    return true;
  }

  /** @internal */
  push(message: EncodedMessage): void {
    if (this.#cohort !== undefined) this.#stopSharing(this.#cohort);
    // An empty array would grow by sixteen places, for what is often the only message.
    if (this.#messages.length === 0) this.#messages = [message];
    else this.#messages.push(message);
    this.#ownBytes += message.size;
    this.#totals.hold(message);
  }

  /** @internal The next messages to send: as many as fit `maxBytes` with a comma each, and at least one. */
  take(maxBytes: number): readonly EncodedMessage[] {
    this.#cohort?.close();
    const messages = this.#messages;
    const from = this.#sent;
    const to = this.#heldBytes() + messages.length <= maxBytes ? messages.length : this.#endOfBatch(maxBytes);
    if (to === messages.length) this.isDue = false;
    if (!this.#receivedBy) return this.#discard(to);
    this.#sent = to;
    return this.#cohort && to - from === messages.length ? messages : messages.slice(from, to);
  }

  /** @internal For a session that has ended, once its last acknowledgement is in. */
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

  #heldBytes(): number {
    return this.#cohort === undefined ? this.#ownBytes : this.#cohort.bytes;
  }

  #endOfBatch(maxBytes: number): number {
    let end = this.#sent;
    for (let bytes = 0; end < this.#messages.length; end++) {
      bytes += (this.#messages[end] as EncodedMessage).size + 1;
      if (bytes > maxBytes && end > this.#sent) break;
    }
    return end;
  }

  #stopSharing(cohort: Cohort): void {
    this.#messages = this.#messages.slice();
    this.#ownBytes = cohort.bytes;
    for (const message of this.#messages) this.#totals.hold(message);
    this.#cohort = undefined;
    cohort.leave();
  }

  #discard(count: number): readonly EncodedMessage[] {
    if (count === 0) return NO_MESSAGES;
    if (this.#cohort && count < this.#messages.length) this.#stopSharing(this.#cohort);
    let gone = this.#messages;
    if (count === gone.length) this.#messages = NO_MESSAGES;
    else gone = gone.splice(0, count);
    if (this.#cohort) this.#cohort.leave();
    else for (const message of gone) this.#release(message);
    this.#cohort = undefined;
    this.#start += count;
    this.shrank();
    return gone;
  }

  #release(message: EncodedMessage): void {
    this.#ownBytes -= message.size;
    this.#totals.release(message);
  }
}
