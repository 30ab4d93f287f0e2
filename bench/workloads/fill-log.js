// Leaves a store at `path` in which each channel of `backlogs` retains that many numbered messages.
import { replay } from '../../dist/extensions/index.js';
import { lmdbEngine } from '../../dist/src/engine/lmdb/index.js';
import { filler, numbered } from '../drivers/verify.js';
import { runJob } from '../harness/job.js';
import { startedServer } from './support.js';

const IN_FLIGHT = 2000;

await runJob(async ({ path, retention, backlogs }) => {
  const server = await startedServer({ engine: lmdbEngine({ path }), extensions: [replay(retention)] });
  const text = filler();
  for (const { channel, count } of backlogs) {
    for (let sent = 0; sent < count; sent += IN_FLIGHT) {
      const publish = (_, i) => server.publish(channel, numbered(sent + i + 1, 0, text));
      await Promise.all(Array.from({ length: Math.min(IN_FLIGHT, count - sent) }, publish));
    }
  }
  await server.stop();
  return {};
});
