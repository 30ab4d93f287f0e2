import { setTimeout as sleep } from 'node:timers/promises';
import { replay } from 'perihelion/extensions';
import t from 'tap';
import { until } from '../engine/support.js';
import { newSession } from '../support/client.js';
import { needsRedis } from '../support/redis.js';
import { dataOf, startCluster } from './support.js';

const test = (name, run) => t.test(name, needsRedis, run);
const retaining = () => ({ extensions: [replay({ channels: ['/kept'] })], maxInterval: 60_000 });
const numbersOf = (messages) => messages.map(({ data }) => data.n);

t.jobs = 4;

for (const appendOnly of [true, false]) {
  test(`F14: delivery resumes by itself after Redis was away for 5 s (data ${appendOnly ? 'kept' : 'lost'})`, async (t) => {
    const { redis, nodes } = await startCluster(t, 2, { redis: { appendOnly }, server: retaining });
    const [a, b] = nodes;
    const publisher = await newSession(t, a.url);
    const subscriber = await newSession(t, b.url, { ext: { user: 'ann' }, subscribe: ['/news/*'] });
    await publisher.publish('/news/a', 'before');
    await subscriber.receive();

    await redis.stop();
    await until(() => nodes.every(({ cluster }) => !cluster.available));
    t.match(await publisher.publish('/news/a', 'during'), { successful: false, error: '503::store_unavailable' });
    t.match(await subscriber.subscribe('/more'), { successful: false, error: '503::store_unavailable' });
    await t.rejects(a.server.publish('/news/a', 'during'), { code: 'REDIS_UNAVAILABLE' });
    await sleep(5000);
    await redis.start();

    await until(async () => (await publisher.publish('/news/a', 'after')).successful);
    await a.server.deliverToUser('ann', '/inbox', 'for ann');
    t.strictSame(dataOf(await subscriber.receive(2)), ['after', 'for ann']);
    for (const { logs } of nodes) t.match(logs, [{ message: /^Redis is away/ }, { message: /^Redis is back/ }]);
    t.strictSame([a.logs.length, b.logs.length], [2, 2]);
  });
}

test('a node that missed messages repairs retained channels, and ends the sessions that it cannot', async (t) => {
  const { nodes } = await startCluster(t, 2, { server: retaining });
  const [a, b] = nodes;
  const kept = await newSession(t, b.url, { subscribe: ['/kept'] });
  const plain = await newSession(t, b.url, { subscribe: ['/plain'] });
  const idle = await newSession(t, b.url);
  b.cable.unplug();
  for (const n of [1, 2]) await Promise.all([a.server.publish('/kept', { n }), a.server.publish('/plain', { n })]);
  b.cable.plugIn();
  t.strictSame(numbersOf(await kept.receive(2)), [1, 2]);
  await a.server.publish('/kept', { n: 3 });
  t.strictSame(numbersOf(await kept.receive()), [3]);
  t.match(await plain.closed, { reason: 'messages_missed' });
  t.match(await idle.poll(), { successful: true });
});

test('a node that has lost its lease ends its sessions, and serves new ones under a new id', async (t) => {
  const { nodes } = await startCluster(t, 2, { engine: { lease: 2000 } });
  const [a, b] = nodes;
  const former = await newSession(t, b.url, { subscribe: ['/a'] });
  const formerId = b.server.node.id;
  b.cable.unplug();
  await until(() => a.cluster.nodes.length === 1);
  b.cable.plugIn();
  await former.closed;
  await until(() => b.cluster.available);
  t.not(b.server.node.id, formerId);
  const next = await newSession(t, b.url, { transport: 'long-polling', subscribe: ['/a'] });
  next.url = a.url;
  await next.publish('/a', 'again');
  t.strictSame(dataOf(await next.receive()), ['again']);
});
