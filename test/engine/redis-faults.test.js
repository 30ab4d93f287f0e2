import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { needsRedis, startRedis } from '../support/redis.js';
import { caughtUp, startNode, startNodes } from './redis-nodes.js';
import { commit, until } from './support.js';

const test = (name, run) => t.test(name, needsRedis, run);
const away = (...nodes) => until(() => nodes.every(({ cluster }) => !cluster.available));
const back = (...nodes) => until(() => nodes.every(({ cluster }) => cluster.available));
const increment = { reads: { n: undefined }, writes: { n: '1' } };

t.jobs = 3;

async function twoFollowers(t, redisOptions, engineOptions) {
  const redis = await startRedis(t, redisOptions);
  const [a, b] = await startNodes(t, redis, 2, engineOptions);
  await Promise.all([a.cluster.follow('t'), b.cluster.follow('t')]);
  return { redis, a, b };
}

for (const appendOnly of [true, false]) {
  test(`a restart ${appendOnly ? 'with' : 'without'} the data costs no lease and no post`, async (t) => {
    const lease = 2500;
    const { redis, a, b } = await twoFollowers(t, { appendOnly }, { lease });
    await a.post('t', 'before');
    await caughtUp(b);
    await redis.stop();
    await away(a, b);
    await t.rejects(a.post('t', 'during'), { code: 'REDIS_UNAVAILABLE' });
    await t.rejects(a.engine.get('a'), { code: 'REDIS_UNAVAILABLE' });
    await t.rejects(b.cluster.follow('new'), { code: 'REDIS_UNAVAILABLE' });
    await sleep(lease + 200);
    b.cable.unplug();
    await redis.start();
    await back(a);
    t.equal((await a.cluster.fetchNodes()).length, 2);
    const waiting = a.post('new', 'after');
    b.cable.plugIn();
    await waiting;
    await back(b);
    await caughtUp(b);
    for (const { host } of [a, b]) {
      t.strictSame([host.events, host.interruptions, host.hasLostData], [['before', 'after'], 1, !appendOnly]);
      t.strictSame(
        host.logged.map(({ level }) => level),
        ['error', appendOnly ? 'info' : 'warn'],
      );
    }
  });
}

test('a node that comes back late after a restart is told that it may have missed posts', async (t) => {
  const { redis, a, b } = await twoFollowers(t);
  b.cable.unplug();
  await redis.stop();
  await away(a);
  await redis.start();
  await back(a);
  await a.post('t', 'unheard');
  b.cable.plugIn();
  await back(b);
  t.strictSame(b.host.events, ['missed']);
});

test('a post that a node missed is noticed even if Redis then forgets everything', async (t) => {
  const { redis, a, b } = await twoFollowers(t);
  b.cable.unplug();
  await a.post('t', 'unheard');
  a.cable.unplug();
  await redis.restart();
  b.cable.plugIn();
  await back(b);
  a.cable.plugIn();
  await back(a);
  await caughtUp(b);
  t.strictSame([a.host.events, b.host.events], [['unheard'], ['missed']]);
});

test('nodes find each other again after FLUSHALL', async (t) => {
  const { redis, a, b } = await twoFollowers(t, {}, { lease: 4000 });
  redis.cli('flushall');
  await until(() => a.host.interruptions > 0 && b.host.interruptions > 0);
  await back(a, b);
  await a.post('t', 'after');
  await caughtUp(b);
  t.strictSame(b.host.events, ['after']);
});

test('a cut connection is a miss only if a post was sent meanwhile', async (t) => {
  const { a, b } = await twoFollowers(t);
  for (const [topic, events] of [
    ['other', []],
    ['t', ['missed']],
  ]) {
    b.cable.unplug();
    await away(b);
    await a.post(topic, 'x');
    b.cable.plugIn();
    await back(b);
    t.strictSame(b.host.events, events);
  }
});

test('a commit whose answer was lost is confirmed after reconnecting, before later posts', async (t) => {
  const { a, b } = await twoFollowers(t);
  a.cable.losesAnswers = true;
  const committing = a.post('t', 'once', increment);
  await until(() => b.host.events.length > 0);
  a.cable.cut();
  a.cable.plugIn();
  t.strictSame(await committing, { stamps: [undefined] });
  await b.post('t', 'later');
  await caughtUp(a);
  t.strictSame(a.host.events, ['once', 'later']);
  t.strictSame(b.host.events, ['once', 'later']);
});

test('a commit that was held up on a dead connection fails, and cannot take effect later', async (t) => {
  const { a, b } = await twoFollowers(t, {}, { timeout: 1500 });
  let held;
  a.cable.keepsTargets = true;
  a.cable.onRequest = (chunk, target) => {
    if (chunk.includes('delayed')) held = { chunk, target };
    return target !== held?.target;
  };
  await t.rejects(a.post('t', 'delayed', increment), { code: 'REDIS_UNAVAILABLE' });
  const answer = new Promise((resolve) => held.target.once('data', resolve));
  held.target.write(held.chunk);
  t.match(String(await answer), 'fenced');
  await caughtUp(b);
  t.strictSame([b.host.events, await b.engine.get('n')], [[], undefined]);
});

test('a commit whose outcome cannot be learnt in time says so, and its posts count as missed', async (t) => {
  const { a, b } = await twoFollowers(t, {}, { timeout: 1500 });
  a.cable.losesAnswers = true;
  const committing = a.post('t', 'once', increment);
  await until(() => b.host.events.length > 0);
  a.cable.unplug();
  await t.rejects(committing, { code: 'REDIS_OUTCOME_UNKNOWN' });
  a.cable.plugIn();
  await back(a);
  t.strictSame([a.host.events, b.host.events], [['missed'], ['once']]);
});

test('a paused Redis is noticed, no call hangs, and nobody loses a lease', async (t) => {
  const { redis, a, b } = await twoFollowers(t, {}, { timeout: 1500, lease: 3000 });
  redis.pause();
  await Promise.all([
    t.rejects(a.engine.get('a'), { code: 'REDIS_UNAVAILABLE', message: 'no answer for 1500 ms' }),
    t.rejects(commit(a.engine, increment), { code: 'REDIS_OUTCOME_UNKNOWN' }),
  ]);
  redis.resume();
  await back(a, b);
  await a.post('t', 'after');
  await caughtUp(b);
  t.strictSame([a.host.events, b.host.events], [['after'], ['after']]);
});

test('a silent node is removed with its topics, and comes back under a new id with them', async (t) => {
  const { redis, a, b } = await twoFollowers(t, {}, { lease: 2000 });
  await b.cluster.follow('only b');
  const formerId = b.host.nodeId;
  const { changes } = a.host;
  b.cable.unplug();
  await until(() => a.host.changes > changes);
  t.strictSame([a.cluster.nodes, await a.cluster.isFollowed('only b')], [[a.host.nodeId], false]);
  t.ok(redis.cli('ttl', `perihelion:node:${formerId}`) > 0);
  b.cable.plugIn();
  await back(b);
  await a.post('only b', 'by topic');
  await a.post(formerId, 'by former id');
  await a.post(b.host.nodeId, 'by id');
  await caughtUp(b);
  t.strictSame(b.host.events, ['leaseLost', 'missed', 'by topic', 'by id']);
  t.equal(await a.cluster.send(b.host.nodeId, 'x'), true);
});

test('a node that has not yet heard that its lease is lost cannot commit', async (t) => {
  const redis = await startRedis(t);
  const a = await startNode(t, redis, { lease: 2000 });
  const b = await startNode(t, redis, { lease: 1000, timeout: 60_000 });
  await caughtUp(a, b);
  b.cable.onRequest = (chunk) => chunk.includes('stale');
  await until(() => a.cluster.nodes.length === 1);
  const stale = b.post('t', 'stale', increment);
  b.cable.onRequest = undefined;
  await t.rejects(stale, { code: 'REDIS_UNAVAILABLE' });
  await back(b);
  t.strictSame([b.host.events, await a.engine.get('n')], [['leaseLost', 'missed'], undefined]);
});

test('closing while Redis is away settles every commit without waiting for it', async (t) => {
  const { a } = await twoFollowers(t, {}, { timeout: 600_000 });
  const sent = new Promise((resolve) => (a.cable.onRequest = (chunk) => chunk.includes('lost') && resolve()));
  a.cable.losesAnswers = true;
  const committing = t.rejects(a.post('t', 'lost'), { code: 'REDIS_OUTCOME_UNKNOWN' });
  await sent;
  a.cable.cut();
  await away(a);
  await a.engine.close();
  await committing;
});
