// The subscribers of a channel are mostly due the very same messages. Those whose queues are empty when a
// broadcast comes share one array from then on, so that the channel's next broadcasts reach them all in one
// step. That lasts until any of those queues is sent or given something else.
import type { EncodedMessage } from '../message/encoded-message.js';
import type { QueueTotals } from './queue-totals.js';

/** The messages that several queues have in common. Once it is closed they never change. */
export class Cohort {
  readonly messages: EncodedMessage[];
  bytes: number;
  readonly #totals: QueueTotals;
  #queues = 0;
  /** What the tightest of the queues can take. */
  #maxBytes = Number.MAX_SAFE_INTEGER;
  #onClose: (() => void) | undefined;

  constructor(first: EncodedMessage, totals: QueueTotals, onClose: () => void) {
    this.messages = [first];
    this.bytes = first.size;
    this.#totals = totals;
    this.#onClose = onClose;
  }

  get isEmpty(): boolean {
    return this.#queues === 0;
  }

  /** Counts in an empty queue that has `room` for so many bytes, unless that is too few. */
  admit(room: number): boolean {
    if (this.#onClose === undefined || room < this.bytes) return false;
    if (room < this.#maxBytes) this.#maxBytes = room;
    if (this.#queues++ === 0) for (const message of this.messages) this.#totals.hold(message);
    return true;
  }

  /** Adds the message to every queue, unless it would not fit one of them. The cohort must be open. */
  add(message: EncodedMessage): boolean {
    if (this.bytes + message.size > this.#maxBytes) return false;
    this.messages.push(message);
    this.bytes += message.size;
    this.#totals.hold(message);
    return true;
  }

  close(): void {
    this.#onClose?.();
    this.#onClose = undefined;
  }

  leave(): void {
    this.close();
    if (--this.#queues === 0) for (const message of this.messages) this.#totals.release(message);
  }
}
