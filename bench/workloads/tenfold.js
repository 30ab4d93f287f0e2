// Makes `count` sessions, channels or subscriptions, delivers a message through each, and takes them away again.
import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { runJob } from '../harness/job.js';
import { cpuMicros, liveBytes, localSession, startedServer } from './support.js';

/** With less, compiling would swell the smaller figure and hide growth. */
const WARM_UP_COUNTS = [5000, 10_000, 10_000];

/** Every session subscribes to `each` channels: the same ones as the others, or ones of its own. */
const LAYOUTS = {
  sessions: (count) => ({ sessions: count, each: 1, shared: true }),
  channels: (count) => ({ sessions: count / 100, each: 100, shared: false }),
  subscriptions: (count) => ({ sessions: 10, each: count / 10, shared: true }),
};

async function lifeCycle(dimension, count) {
  const { sessions, each, shared } = LAYOUTS[dimension](count);
  const server = await startedServer();
  const clients = [];
  let received = 0;
  const listener = () => received++;

  const bytesBefore = liveBytes();
  let micros = -cpuMicros();
  for (let index = 0; index < sessions; index++) {
    const client = await localSession(server);
    const first = shared ? 0 : index * each;
    for (let channel = first; channel < first + each; channel++) await client.subscribe(`/load/c${channel}`, listener);
    clients.push(client);
  }
  micros += cpuMicros();
  const bytes = liveBytes() - bytesBefore;

  micros -= cpuMicros();
  for (let channel = 0; channel < (shared ? each : count); channel++) await server.publish(`/load/c${channel}`, 1);
  await nextTurn();
  assert.equal(received, count);
  for (const client of clients) await client.disconnect();
  micros += cpuMicros();
  await server.stop();
  return { cpuMs: micros / 1000, heapMiB: bytes / 2 ** 20 };
}

await runJob(async ({ dimension, count }) => {
  for (const warmUp of WARM_UP_COUNTS) await lifeCycle(dimension, warmUp);
  return lifeCycle(dimension, count);
});
