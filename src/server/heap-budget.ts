import { getHeapStatistics } from 'node:v8';
import type { RequestContext } from '../connection/peer.js';

/** V8's limit includes the young generation, where nothing stays. */
const YOUNG_BYTES = 48 * 1024 * 1024;

/** Roughly what each takes, beside its text. */
export const HEAP_COST = { session: 900, channel: 110, subscription: 60, message: 96 };

/** Parsed JSON can take this many times its text. */
const PARSED_SIZE = 20;

/**
 * The limits count things, whose sizes clients choose, and their product is more than any heap. This adds
 * up estimates, so that the server refuses what would crash it.
 */
export class HeapBudget {
  /** The text of clients' messages that wait for hooks or commits. */
  pendingInput = 0;
  /** By sessions, channels and subscriptions. */
  #reserved = 0;
  readonly #heap = Math.max(getHeapStatistics().heap_size_limit - YOUNG_BYTES, YOUNG_BYTES / 2);

  /** Whether sessions, channels and subscriptions have had their share. */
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

  /** Negative to give bytes back. */
  reserve(bytes: number): void {
    this.#reserved += bytes;
  }
}

export function heapCostOfSession({ headers, url }: RequestContext): number {
  let bytes = HEAP_COST.session + url.length;
  for (const name in headers) bytes += 16 + name.length + String(headers[name]).length;
  return bytes;
}
