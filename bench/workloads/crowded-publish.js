// Publishes to one subscriber, on a server that also has `others` channels and as many wildcard subscriptions.
import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { runJob } from '../harness/job.js';
import { cpuMicros, keepBusy, localSession, startedServer } from './support.js';

const SUBSCRIPTIONS_PER_SESSION = 100;
const PUBLISHES_PER_TURN = 100;

await runJob(async ({ others, seconds, warmup }) => {
  const server = await startedServer();
  const misdelivered = () => assert.fail('a bystander got a message');
  let bystander;
  for (let other = 0; other < others; other++) {
    if (other % SUBSCRIPTIONS_PER_SESSION === 0) bystander = await localSession(server);
    await bystander.subscribe(`/load/other${other}`, misdelivered);
    await bystander.subscribe(`/load/tree${other}/${other % 2 ? '*' : '**'}`, misdelivered);
  }

  let sent = 0;
  let received = 0;
  const subscriber = await localSession(server);
  await subscriber.subscribe('/load/news', ({ data }) => {
    if (data.n === received + 1) received++;
  });
  const publisher = await localSession(server);
  async function publishSome() {
    for (let i = 0; i < PUBLISHES_PER_TURN; i++) await publisher.publish('/load/news', { n: ++sent });
    await nextTurn();
  }

  await keepBusy(1, warmup, publishSome);
  const before = cpuMicros();
  const { calls } = await keepBusy(1, seconds, publishSome);
  const publishMicros = (cpuMicros() - before) / (calls * PUBLISHES_PER_TURN);
  await nextTurn();
  assert.equal(received, sent);
  return { publishMicros };
});
