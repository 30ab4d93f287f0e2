import type { EncodedMessage } from '../message/index.js';

/** Roughly how much of the heap a queued message takes, beside its text. */
const MESSAGE_OVERHEAD_BYTES = 96;

/** The size of all queues together. A message counts once, however many queues it is in. */
export class QueueTotals {
  bytes = 0;
  heapBytes = 0;

  add(message: EncodedMessage): void {
    if (message.holders++ === 0) this.#count(message, 1);
  }

  remove(message: EncodedMessage): void {
    if (--message.holders === 0) this.#count(message, -1);
  }

  #count({ size, content }: EncodedMessage, sign: number): void {
    this.bytes += sign * size;
    // A string may take two bytes for each character.
    this.heapBytes += sign * (MESSAGE_OVERHEAD_BYTES + (typeof content === 'string' ? 2 * content.length : 0));
  }
}
