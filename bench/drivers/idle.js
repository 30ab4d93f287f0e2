// Connects sessions that do nothing, and reads what they added to the server's resident memory.
import { setTimeout as sleep } from 'node:timers/promises';
import { runJob } from '../harness/job.js';
import { memoryKiB } from '../harness/usage.js';
import { openClient, openMany } from './clients.js';
import { throwIfRefused } from './verify.js';

await runJob(async ({ server, redis, sessions, channels }) => {
  const before = memoryKiB(server);
  const redisBefore = redis && memoryKiB(redis, 'RssAnon');
  const clients = await openMany(sessions, (index) =>
    openClient(server, { channel: `/load/c${index % channels}`, onPayload: throwIfRefused }),
  );
  await sleep(3000);
  if (clients.some(({ socket }) => socket.destroyed)) throw new Error('the server closed an idle socket');
  return {
    kibPerSession: (memoryKiB(server) - before) / sessions,
    redisBytesPerSession: redis && ((memoryKiB(redis, 'RssAnon') - redisBefore) * 1024) / sessions,
  };
});
