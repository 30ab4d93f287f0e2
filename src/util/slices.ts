import { setImmediate as nextTurn } from 'node:timers/promises';

const SLICE_MILLISECONDS = 2;
const ITEMS_PER_CLOCK_READING = 16;

/** Visits every item, and lets the event loop turn every few milliseconds. A Map or Set may change meanwhile. */
export async function inSlices<T>(items: Iterable<T>, visit: (item: T) => void): Promise<void> {
  let sliceEnd = performance.now() + SLICE_MILLISECONDS;
  let visited = 0;
  for (const item of items) {
    visit(item);
    if (++visited % ITEMS_PER_CLOCK_READING !== 0 || performance.now() < sliceEnd) continue;
    await nextTurn();
    sliceEnd = performance.now() + SLICE_MILLISECONDS;
  }
}
