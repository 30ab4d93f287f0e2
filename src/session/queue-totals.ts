import { getHeapStatistics } from 'node:v8';
import type { EncodedMessage } from '../message/encoded-message.js';

/** What a small message costs the heap beside its text, which may take two bytes a character. */
const OVERHEAD = 96;

/** The size of all queues together. A message counts once, however many of them hold it. */
export class QueueTotals {
  bytes = 0;
  #heapBytes = 0;
  readonly #limit: number;
  /** Under a small heap, small messages would crash the process before they reached the limit. */
  readonly #heapLimit = getHeapStatistics().heap_size_limit / 2;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** 1 at the limit. */
  get fullness(): number {
    return Math.max(this.bytes / this.#limit, this.#heapBytes / this.#heapLimit);
  }

  hold(message: EncodedMessage): void {
    if (message.holders++ === 0) this.#count(message, 1);
  }

  release(message: EncodedMessage): void {
    if (--message.holders === 0) this.#count(message, -1);
  }

  #count({ size, content }: EncodedMessage, sign: number): void {
    this.bytes += sign * size;
    this.#heapBytes += sign * (typeof content === 'string' ? 2 * content.length + OVERHEAD : OVERHEAD);
  }
}
