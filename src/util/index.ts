// Small helpers that know nothing of Bayeux.
export { addToCount } from './counts.js';
export { withDeadline } from './deadline.js';
export { Fifo } from './fifo.js';
export { batchesOf, excluding, including, joined, NONE } from './lists.js';
export { consoleLogger, type Logger } from './logger.js';
export { LogLimit } from './log-limit.js';
export { andThen, firstAnswer, isThenable, type MaybePromise } from './maybe-promise.js';
export { MAX_DELAY, milliseconds, parseOptions } from './options.js';
export { randomId } from './random-id.js';
export { repeat } from './repeat.js';
export { coalesced, Sequence } from './sequence.js';
export { compareKeys, lowestThat } from './sorted.js';
export { inSlices, TimeSlice } from './time-slice.js';
export { type Reaction, WatchedPromise } from './watched-promise.js';
