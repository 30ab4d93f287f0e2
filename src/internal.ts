// What app/, operations/, extensions/ and cli/ need of the core beyond its public surface. Users cannot import it.
export { redisOptions } from './engine/redis/options.js';
export { refusalForCommit } from './errors/outage.js';
export { assertListener } from './model/hook-types.js';
export { cleanUpDeadNodes, type NodeRecords } from './runtime/dead-nodes.js';
export { Reconciler } from './runtime/reconciler.js';
export { serverOptions } from './server/options.js';
export { addToCount } from './util/counts.js';
export { withDeadline } from './util/deadline.js';
export { batchesOf } from './util/lists.js';
export { andThen, firstAnswer } from './util/maybe-promise.js';
export { MAX_DELAY, suggestion } from './util/options.js';
export { randomId } from './util/random-id.js';
export { repeat } from './util/repeat.js';
export { Sequence } from './util/sequence.js';
export { WatchedPromise } from './util/watched-promise.js';
