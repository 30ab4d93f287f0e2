// What app/, operations/, extensions/ and cli/ need of the core beyond its public surface. Users cannot import this file.
export { outside } from './scheduler/ambient.js';
export { redisOptions } from './engine/redis/options.js';
export { refusalForCommit } from './errors/outage.js';
export { serverOptions } from './server/options.js';
export { withDeadline } from './util/deadline.js';
export { Sequence } from './util/sequence.js';
export { MAX_DELAY } from './util/options.js';
export { randomId } from './util/random-id.js';
export { WatchedPromise } from './util/watched-promise.js';
