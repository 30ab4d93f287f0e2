import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { redisEngine } from 'perihelion/redis';
import t from 'tap';
import { freePort } from '../support/free-port.js';
import { needsRedis, startRedis } from '../support/redis.js';
import { caughtUp, startNode, startNodes } from './redis-nodes.js';
import { append, commit, Host, logOf, until } from './support.js';

const test = (name, run) => t.test(name, needsRedis, run);
const scriptCalls = (redis) => Number(/cmdstat_evalsha:calls=(\d+)/.exec(redis.cli('info', 'commandstats'))[1]);

async function failureToOpen(options) {
  const engine = redisEngine(options);
  return engine.open(new Host()).then(
    () => engine.close(),
    (error) => error,
  );
}

t.test('a bad URL is refused without being repeated', async (t) => {
  for (const url of ['localhost:6379', 'http://:hush@host', 'redis://:hush%@host', 'redis://user:1/hush@host', '']) {
    t.throws(() => redisEngine({ url }), { code: 'INVALID_OPTIONS', message: /^(?!.*hush).*url: expected redis:/ });
  }
  t.throws(() => redisEngine({ url: 'redis://host', tls: {} }), { message: 'needs a rediss:// URL' });
});

t.test('a Redis that is not there is a clear error from open', async (t) => {
  const port = await freePort();
  const message = new RegExp(`127.0.0.1:${port} cannot be reached .*ECONNREFUSED`);
  t.match(await failureToOpen({ url: `redis://127.0.0.1:${port}` }), { code: 'REDIS_UNAVAILABLE', message });
});

test('the right password gets in, and no error shows one', async (t) => {
  const redis = await startRedis(t, { password: 'p@ss/wörd#' });
  t.equal(await failureToOpen({ url: redis.url }), undefined);
  t.match(await failureToOpen({ url: `redis://127.0.0.1:${redis.port}` }), { code: 'REDIS_LOGIN_FAILED' });
  const error = await failureToOpen({ url: `redis://:hush@127.0.0.1:${redis.port}` });
  t.equal(error.code, 'REDIS_LOGIN_FAILED');
  t.notMatch(inspect(error), 'hush');
});

test('a user who is held to the prefix and kept from dangerous commands can do everything', async (t) => {
  const redis = await startRedis(t);
  redis.cli('acl', 'setuser', 'app', 'on', '>secret', '~perihelion:*', '&perihelion:*', '+@all', '-@dangerous');
  const { engine } = await startNode(t, redis, { url: `redis://app:secret@127.0.0.1:${redis.port}` });
  await commit(engine, { writes: { a: '1' }, posts: [{ topics: ['t'], log: logOf('/a'), body: 'x' }] });
  t.strictSame(await engine.list(''), [['a', '1']]);
});

test('TLS works with the right CA, and fails clearly without it', async (t) => {
  const redis = await startRedis(t, { tls: true });
  t.equal(await failureToOpen({ url: redis.url, tls: { ca: redis.ca } }), undefined);
  t.match(await failureToOpen({ url: redis.url }), { code: 'REDIS_UNAVAILABLE', message: /self.signed certificate/ });
});

test('a silent Redis, a replica and a Redis Cluster are each a clear error from open', async (t) => {
  const redis = await startRedis(t);
  redis.pause();
  t.match(await failureToOpen({ url: redis.url, timeout: 200 }), { message: 'no answer for 200 ms' });
  redis.resume();
  redis.cli('replicaof', '127.0.0.1', await freePort());
  t.match(await failureToOpen({ url: redis.url }), { code: 'REDIS_REFUSED', message: 'READONLY' });
  const cluster = await startRedis(t, { settings: { 'cluster-enabled': 'yes', 'cluster-port': await freePort() } });
  t.match(await failureToOpen({ url: cluster.url }), { code: 'REDIS_REFUSED', message: /\(.*cluster.*\)/i });
});

test('an unknown format is refused and left as it is', async (t) => {
  const redis = await startRedis(t);
  redis.cli('hset', 'perihelion:meta', 'format', 2);
  t.match(await failureToOpen({ url: redis.url }), { code: 'STORE_FORMAT_UNKNOWN', message: 'has format 2' });
  t.strictSame([redis.cli('keys', '*'), redis.cli('hgetall', 'perihelion:meta')], ['perihelion:meta', 'format\n2']);
});

test('another prefix or database is another cluster', async (t) => {
  const redis = await startRedis(t);
  const a = await startNode(t, redis);
  const others = [await startNode(t, redis, { prefix: 'b:' }), await startNode(t, redis, { url: `${redis.url}/3` })];
  for (const other of others) {
    await other.cluster.follow('t');
    await a.post('t', 'x', { writes: { a: '1' } });
    await caughtUp(other);
    t.strictSame([other.host.events, await other.engine.get('a')], [[], undefined]);
    t.strictSame(other.cluster.nodes, [other.host.nodeId]);
  }
});

test('a post reaches each other node that follows any of its topics, once, as it was sent', async (t) => {
  const [a, b, c] = await startNodes(t, await startRedis(t), 3);
  await Promise.all([a.cluster.follow('x'), b.cluster.follow('x'), b.cluster.follow('y')]);
  const posts = [
    { topics: ['x', 'y'], header: ':1:😀', body: '\n\0é😀:' },
    { topics: ['y'], header: '', body: '', log: logOf('/a') },
    { topics: ['nobody'], header: 'h', body: 'unheard' },
    { topics: [c.host.nodeId], header: 'h', body: 'by id' },
  ];
  const { stamps } = await commit(a.engine, { posts });
  await caughtUp(a, b, c);
  t.strictSame(b.host.received, [
    { header: ':1:😀', body: '\n\0é😀:', stamp: undefined },
    { header: '', body: '', stamp: stamps[1] },
  ]);
  t.strictSame([a.host.events, c.host.events], [[], ['by id']]);
});

test('every node sees all commits, its own among them, in one order', async (t) => {
  const redis = await startRedis(t);
  const nodes = await startNodes(t, redis, 3);
  await Promise.all(nodes.flatMap(({ cluster }) => [cluster.follow('x'), cluster.follow('y')]));
  const publish = async ({ post }, name) => {
    for (let round = 0; round < 60; round++) {
      if (name === 0 && round % 20 === 5) redis.cli('script', 'flush');
      await Promise.all([0, 1, 2].map((index) => post(index ? 'x' : 'y', `${name} ${round * 3 + index}`)));
    }
  };
  await Promise.all(nodes.map(publish));
  await caughtUp(...nodes);
  const [order, ...others] = nodes.map(({ host }) => host.events);
  t.strictSame(others, [order, order]);
  t.strictSame(
    order.filter((body) => body.startsWith('1 ')),
    Array.from({ length: 180 }, (_, index) => `1 ${index}`),
  );
});

test('many commits or follows made at once cost a few script calls, and the last word on a topic holds', async (t) => {
  const redis = await startRedis(t);
  const [a, b] = await startNodes(t, redis, 2, { lease: 600_000, timeout: 600_000 });
  const topics = Array.from({ length: 10_000 }, (_, index) => `topic ${index}`);
  const before = scriptCalls(redis);
  const following = topics.map((topic) => b.cluster.follow(topic));
  b.cluster.unfollow(topics[0]);
  b.cluster.unfollow(topics[1]);
  await Promise.all([...following, b.cluster.follow(topics[1])]);
  await Promise.all(topics.map((topic) => a.post(topic, topic)));
  await caughtUp(b);
  t.ok(scriptCalls(redis) - before < 30);
  t.equal(b.host.events.join(), topics.slice(1).join());
  t.strictSame([await a.cluster.isFollowed(topics[0]), await a.cluster.isFollowed(topics[1])], [false, true]);
});

test('direct text arrives in order, and a node that has closed is gone at once with all its keys', async (t) => {
  const redis = await startRedis(t);
  const [a, b] = await startNodes(t, redis, 2);
  await b.cluster.follow('t');
  t.strictSame(await Promise.all(['1', '2'].map((text) => a.cluster.send(b.host.nodeId, text))), [true, true]);
  await caughtUp(b);
  t.strictSame(b.host.direct, ['1', '2']);
  const { changes } = a.host;
  await b.engine.close();
  await caughtUp(a);
  t.strictSame([a.cluster.nodes, await a.cluster.fetchNodes()], [[a.host.nodeId], [a.host.nodeId]]);
  t.strictSame([a.host.changes - changes, await a.cluster.isFollowed('t')], [1, false]);
  t.equal(redis.cli('keys', `*${b.host.nodeId}*`), '');
  await until(async () => !(await a.cluster.send(b.host.nodeId, 'x')));
});

test('an engine that is opened again still follows its topics', async (t) => {
  const [a, b] = await startNodes(t, await startRedis(t), 2);
  await b.cluster.follow('t');
  await b.post('t', 'before');
  await b.engine.close();
  await b.engine.open(b.host);
  await a.post('t', 'theirs');
  await b.post('t', 'ours');
  t.strictSame(b.host.events, ['before', 'theirs', 'ours']);
});

test('a body that is not retained never reaches the append-only file', async (t) => {
  const redis = await startRedis(t, { appendOnly: true });
  const [a, b] = await startNodes(t, redis, 2);
  await b.cluster.follow('t');
  await a.post('t', 'fleeting');
  await append(a.engine, logOf('/a'), 'retained');
  const folder = join(redis.folder, 'appendonlydir');
  const written = readdirSync(folder).map((name) => readFileSync(join(folder, name), 'latin1'));
  t.strictSame([written.join().includes('fleeting'), written.join().includes('retained')], [false, true]);
});

test('a Redis that is out of memory refuses commits whole, and goes on freeing logs', async (t) => {
  const redis = await startRedis(t);
  const { engine, host } = await startNode(t, redis);
  await append(engine, logOf('/a', { maxAge: 500 }), 'x');
  redis.cli('config', 'set', 'maxmemory', 1);
  await t.rejects(commit(engine, { writes: { a: '1' } }), { code: 'REDIS_REFUSED', message: 'OOM' });
  await until(() => redis.cli('exists', 'perihelion:log:/a') === '0');
  redis.cli('config', 'set', 'maxmemory', 0);
  t.strictSame([await engine.get('a'), await commit(engine, {}), host.logged], [undefined, { stamps: [] }, []]);
});
