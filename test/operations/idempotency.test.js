import { replay } from 'perihelion/extensions';
import { lmdbEngine } from 'perihelion/lmdb';
import t from 'tap';
import { newSession } from '../support/client.js';
import { dataOf, namesUsers, startOperated, until } from './support.js';

const keyed = (key) => ({ 'idempotency-key': key });
const news = (data) => ({ channel: '/news', data });
const stored = (server) => server.scheduler.runTask((tx) => tx.namespace('idempotency').list(''));

t.test('concurrent requests with one key publish once, and a retry after a restart not at all', async (t) => {
  const path = t.testdir();
  const start = () => startOperated(t, { engine: lmdbEngine({ path }), extensions: [replay({ channels: ['/news'] })] });
  const before = await start();
  const client = await newSession(t, before.url, { subscribe: ['/news'] });
  const list = [news({ n: 1 }), news({ n: 2 })];
  const answers = await Promise.all(Array.from({ length: 30 }, () => before.post('publish', list, keyed('order 7'))));
  t.strictSame(new Set(answers.map(({ status, text }) => `${status} ${text}`)), new Set(['200 {"published":2}']));
  t.equal(answers.filter(({ headers }) => !headers.has('idempotent-replayed')).length, 1);
  t.equal((await client.drain()).length, 2);
  await before.app.close();

  const after = await start();
  const retry = await after.post('publish', JSON.stringify(list, null, 2), keyed('order 7'));
  t.strictSame([retry.status, retry.headers.get('idempotent-replayed')], [200, 'true']);
  t.equal((await after.server.history('/news')).last, 2);
  await after.app.close();
});

t.test('a key cannot serve two requests, and a refused request does not use it up', async (t) => {
  const { url, post } = await startOperated(t, { securityPolicy: namesUsers });
  const client = await newSession(t, url, { ext: { user: 'ann' }, subscribe: ['/news'] });
  const long = (last) => `{"channel":"/news","data":388910826520445003${last}}`;
  t.equal((await post('publish', { channel: 'news', data: 1 }, keyed('k'))).status, 400);
  t.equal((await post('publish', long(0), keyed('k'))).status, 200);
  const reused = { status: 422, body: { error: 'idempotency_key_reused' } };
  t.match(await post('publish', long(1), keyed('k')), reused, 'a digit that a double cannot hold counts');
  t.match(await post('disconnect', { user: 'ann' }, keyed('k')), reused);
  t.equal((await client.drain()).length, 1);

  for (const key of ['a', 'a', 'b']) await post('send', { user: 'ann', ...news(key) }, keyed(key));
  t.strictSame(dataOf(await client.drain()), ['a', 'b']);
  for (const key of ['', 'k'.repeat(256)])
    t.match(await post('publish', news(1), keyed(key)), { status: 400, body: { message: /idempotency-key/ } });
});

t.test('expired keys free all their space, also those of an earlier run, and younger ones stay', async (t) => {
  const path = t.testdir();
  const start = (idempotencyTtl) => startOperated(t, { engine: lmdbEngine({ path }), api: { idempotencyTtl } });
  const first = await start(3_600_000);
  await first.post('publish', news(0), keyed('young'));
  const young = await stored(first.server);
  await first.app.close();
  t.ok(young.length > 0);

  const second = await start(300);
  await Promise.all(Array.from({ length: 50 }, (_, n) => second.post('publish', news(n), keyed(`key ${n}`))));
  await second.app.close();

  const { server, app, post } = await start(50);
  await until(async () => (await stored(server)).length <= young.length);
  t.strictSame(await stored(server), young);
  t.equal((await post('publish', news('other'), keyed('key 1'))).status, 200);
  t.equal((await post('publish', news('other'), keyed('young'))).status, 422);
  await app.close();
});
