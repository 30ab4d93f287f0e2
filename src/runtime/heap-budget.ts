import { getHeapStatistics } from 'node:v8';
import type { RequestContext } from '../model/index.js';

/** V8's limit includes the young generation, where nothing stays. */
const YOUNG_BYTES = 48 * 1024 * 1024;

/** Roughly how many bytes of the heap each of these takes, beside its text. */
export const HEAP_COST = { session: 900, channel: 110, subscription: 60 };

/** Parsed JSON can take this many times its text. */
const PARSED_SIZE = 20;

/**
 * Estimates how much of the heap is in use, so that the server refuses what would crash it. The limits alone
 * cannot do that: they count sessions, channels and messages, and clients choose how large those are.
 */
export class HeapBudget {
  /** The length of the clients' messages that wait for hooks or commits. */
  pendingInput = 0;
  /** The bytes that sessions, channels and subscriptions take. */
  #reserved = 0;
  readonly #heap = Math.max(getHeapStatistics().heap_size_limit - YOUNG_BYTES, YOUNG_BYTES / 2);

  /** True if there is no room for more sessions, channels or subscriptions. */
  get isSpent(): boolean {
    return this.#reserved > 0.7 * this.#heap;
  }

  get hasRoomForLargeInput(): boolean {
    return this.pendingInput * PARSED_SIZE < 0.5 * this.#heap;
  }

  /** How much of the heap queued messages may take. */
  get forQueues(): number {
    return Math.max(0.1 * this.#heap, Math.min(0.5 * this.#heap, 0.8 * this.#heap - this.#reserved));
  }

  /** A negative number gives bytes back. */
  reserve(bytes: number): void {
    this.#reserved += bytes;
  }
}

export function heapCostOfSession({ headers, url }: RequestContext): number {
  let bytes = HEAP_COST.session + url.length;
  for (const name in headers) bytes += 16 + name.length + String(headers[name]).length;
  return bytes;
}
