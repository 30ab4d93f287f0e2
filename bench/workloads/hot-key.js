// `count` tasks increment one key at once: on LMDB at `path`, or else in memory.
import assert from 'node:assert/strict';
import { lmdbEngine } from '../../dist/src/engine/lmdb/index.js';
import { runJob } from '../harness/job.js';
import { startedServer } from './support.js';

await runJob(async ({ path, count }) => {
  const { scheduler } = await startedServer(path && { engine: lmdbEngine({ path }) });
  let runs = 0;
  async function increment(tx) {
    runs++;
    tx.set('counter', ((await tx.get('counter')) ?? 0) + 1);
  }
  const started = performance.now();
  await Promise.all(Array.from({ length: count }, () => scheduler.runTask(increment)));
  const elapsedMs = performance.now() - started;
  assert.equal(await scheduler.runTask((tx) => tx.get('counter')), count);
  return { runsPerTask: runs / count, elapsedMs };
});
