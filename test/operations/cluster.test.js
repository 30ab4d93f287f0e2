import { replay } from 'perihelion/extensions';
import { redisEngine } from 'perihelion/redis';
import t from 'tap';
import { startCable } from '../support/cable.js';
import { newSession } from '../support/client.js';
import { needsRedis, startRedis } from '../support/redis.js';
import { dataOf, namesUsers, startOperated, until } from './support.js';

const keyed = (key) => ({ 'idempotency-key': key });

function startNode(t, { url }) {
  const extensions = [replay({ channels: ['/kept'] })];
  return startOperated(t, { engine: redisEngine({ url }), securityPolicy: namesUsers, extensions });
}

t.test('a key holds across nodes, and a user is reached from any of them', needsRedis, async (t) => {
  const redis = await startRedis(t);
  const nodes = [await startNode(t, redis), await startNode(t, redis)];
  const client = await newSession(t, nodes[0].url, { ext: { user: 'ann' }, subscribe: ['/news'] });
  client.connect();
  const publish = (_, index) => nodes[index % 2].post('publish', { channel: '/news', data: 'once' }, keyed('k'));
  const answers = await Promise.all(Array.from({ length: 20 }, publish));
  t.strictSame(new Set(answers.map(({ status }) => status)), new Set([200]));
  await nodes[1].post('send', { user: 'ann', channel: '/inbox', data: 'last' });
  t.strictSame(dataOf(await client.receive(2)), ['once', 'last']);

  const removed = new Promise((sessionRemoved) => nodes[0].server.addListener({ sessionRemoved }));
  await nodes[1].post('disconnect', { user: 'ann' });
  t.equal((await removed).user, 'ann');
});

t.test('without Redis a node is alive but not ready, and the API answers 503', needsRedis, async (t) => {
  const redis = await startRedis(t, { appendOnly: true });
  const { get, post, scrape } = await startNode(t, redis);
  const message = { channel: '/kept', data: {} };
  await redis.stop();
  await until(async () => (await get('/readyz')).status === 503);
  t.strictSame((await get('/readyz')).body, { status: 'store_unavailable' });
  t.equal((await get('/healthz')).status, 200);
  t.equal((await scrape()).perihelion_ready, 0);
  const answers = await Promise.all([
    post('publish', message),
    post('publish', message, keyed('k')),
    post('disconnect', { user: 'ann' }),
    get('/api/history?channel=/kept'),
  ]);
  for (const { status, headers, body, text } of answers) {
    t.strictSame([status, headers.get('retry-after'), body.error], [503, '1', 'store_unavailable']);
    t.notMatch(text, String(redis.port));
  }

  await redis.start();
  await until(async () => (await get('/readyz')).status === 200);
  t.equal((await post('publish', message, keyed('k'))).status, 200);
  t.match((await get('/api/history?channel=/kept')).body, { first: 1, last: 1 });
});

t.test("when Redis's answer is lost the API says so, and a retry with the key adds nothing", needsRedis, async (t) => {
  const redis = await startRedis(t);
  const cable = await startCable(t, redis.port);
  const engine = redisEngine({ url: `redis://127.0.0.1:${cable.port}`, timeout: 1500 });
  const [cutOff, other] = [await startOperated(t, { engine }), await startNode(t, redis)];
  const client = await newSession(t, other.url, { subscribe: ['/news'] });
  const publish = ({ post }) => post('publish', { channel: '/news', data: 'once' }, keyed('k'));

  // Redis must have the script already, or the answer that is lost would be its request for it.
  await cutOff.post('publish', { channel: '/other', data: 1 });
  cable.onRequest = (chunk) => void (cable.losesAnswers ||= chunk.includes('"once"'));
  const answering = publish(cutOff);
  t.strictSame(dataOf(await client.receive()), ['once']);
  cable.unplug();
  t.match(await answering, { status: 503, body: { error: 'outcome_unknown' } });
  const retry = await publish(other);
  t.strictSame([retry.status, retry.headers.get('idempotent-replayed')], [200, 'true']);
  t.strictSame(await client.drain(), []);
});
