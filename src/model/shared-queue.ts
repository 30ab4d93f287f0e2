import type { EncodedMessage } from '../message/index.js';
import type { QueueTotals } from './queue-totals.js';

/**
 * One array of messages that stands in for the queues of many sessions. Subscribers whose queues are empty when a
 * broadcast comes join it, so that the channel's next broadcasts reach them all with one push. It closes as soon as
 * one member is written to or is given another message, and after that its messages never change.
 */
export class SharedQueue {
  readonly messages: EncodedMessage[];
  bytes: number;
  #members = 0;
  /** The least room that any member has. */
  #maxBytes = Number.MAX_SAFE_INTEGER;

  constructor(
    first: EncodedMessage,
    private readonly totals: QueueTotals,
    private onClose: (() => void) | undefined,
  ) {
    this.messages = [first];
    this.bytes = first.size;
  }

  get hasMembers(): boolean {
    return this.#members > 0;
  }

  /** Adds a member whose queue has `room` bytes free. Returns false if that is too little, or if this is closed. */
  admit(room: number): boolean {
    if (this.onClose === undefined || room < this.bytes) return false;
    if (room < this.#maxBytes) this.#maxBytes = room;
    if (this.#members++ === 0) for (const message of this.messages) this.totals.add(message);
    return true;
  }

  /** Queues the message for every member, unless one of them has no room for it. Do not call it after `close`. */
  add(message: EncodedMessage): boolean {
    if (this.bytes + message.size > this.#maxBytes) return false;
    this.messages.push(message);
    this.bytes += message.size;
    this.totals.add(message);
    return true;
  }

  close(): void {
    this.onClose?.();
    this.onClose = undefined;
  }

  leave(): void {
    this.close();
    if (--this.#members === 0) for (const message of this.messages) this.totals.remove(message);
  }
}
