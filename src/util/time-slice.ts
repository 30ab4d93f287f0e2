import { setImmediate as nextTurn } from 'node:timers/promises';

const SWEEP_SLICE_MILLISECONDS = 2;
const ITEMS_PER_CLOCK_READING = 16;

/** Limits how long a piece of work may run in one turn of the event loop, so that sockets and timers are served. */
export class TimeSlice {
  #nextTurn: Promise<unknown> | undefined;
  #endsAt = 0;

  constructor(private readonly milliseconds: number) {}

  /** Returns a promise to wait for if this turn's slice is used up. The first call in a turn starts the slice. */
  pause(): Promise<unknown> | undefined {
    if (this.#nextTurn) return performance.now() > this.#endsAt ? this.#nextTurn : undefined;
    this.#endsAt = performance.now() + this.milliseconds;
    this.#nextTurn = nextTurn().then(() => (this.#nextTurn = undefined));
    return undefined;
  }
}

/** Visits every item, and lets the event loop turn every few milliseconds. A Map or Set may change meanwhile. */
export async function inSlices<T>(items: Iterable<T>, visit: (item: T) => void): Promise<void> {
  const slice = new TimeSlice(SWEEP_SLICE_MILLISECONDS);
  let visited = 0;
  for (const item of items) {
    visit(item);
    const pause = visited++ % ITEMS_PER_CLOCK_READING === 0 && slice.pause();
    if (pause) visited = await pause.then(() => 0);
  }
}
