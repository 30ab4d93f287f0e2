// `width` loops each write a key of their own, durably, again and again: as tasks, or straight to `lmdb`.
import assert from 'node:assert/strict';
import { open } from 'lmdb';
import { lmdbEngine } from '../../dist/src/engine/lmdb/index.js';
import { runJob } from '../harness/job.js';
import { keepBusy, startedServer } from './support.js';

async function tasks(path) {
  const { scheduler } = await startedServer({ engine: lmdbEngine({ path }) });
  return {
    write: (key, value) => scheduler.runTask((tx) => tx.set(key, value)),
    read: (key) => scheduler.runTask((tx) => tx.get(key)),
  };
}

/** Each write can roll back alone, and resolves only once it is on the disk, as a task's does. */
function bareLmdb(path) {
  const db = open({ path, encoding: 'json', overlappingSync: false });
  return {
    write: (key, value) => db.childTransaction(() => db.putSync(key, value)),
    read: (key) => db.get(key),
  };
}

await runJob(async ({ bare, path, width, seconds, warmup }) => {
  const store = bare ? bareLmdb(path) : await tasks(path);
  const versions = Array.from({ length: width }, () => 0);
  const write = (lane) => store.write(`stock/${lane}`, { version: ++versions[lane] });
  await keepBusy(width, warmup, write);
  const { perSecond } = await keepBusy(width, seconds, write);
  for (const [lane, version] of versions.entries()) assert.deepEqual(await store.read(`stock/${lane}`), { version });
  return { commitsPerSecond: perSecond };
});
