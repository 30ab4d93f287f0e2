import type { EncodedMessage } from '../message/encoded-message.js';
import { HEAP_COST, type HeapBudget } from '../server/heap-budget.js';

/** The size of all queues together. A message counts once, however many of them hold it. */
export class QueueTotals {
  bytes = 0;
  #heapBytes = 0;
  readonly #limit: number;
  /** Under a small heap, small messages would crash the process before they reached the limit. */
  readonly #heap: HeapBudget;

  constructor(limit: number, heap: HeapBudget) {
    this.#heap = heap;
    this.#limit = limit;
  }

  /** 1 at the limit. */
  get fullness(): number {
    return Math.max(this.bytes / this.#limit, this.#heapBytes / this.#heap.forQueues);
  }

  hold(message: EncodedMessage): void {
    if (message.holders++ === 0) this.#count(message, 1);
  }

  release(message: EncodedMessage): void {
    if (--message.holders === 0) this.#count(message, -1);
  }

  #count({ size, content }: EncodedMessage, sign: number): void {
    this.bytes += sign * size;
    // Text may take two bytes a character.
    this.#heapBytes += sign * (HEAP_COST.message + (typeof content === 'string' ? 2 * content.length : 0));
  }
}
