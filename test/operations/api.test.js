import { once } from 'node:events';
import { request } from 'node:http';
import Fastify from 'fastify';
import { BayeuxServer, memoryEngine } from 'perihelion';
import { payloadSchemas, presence, replay } from 'perihelion/extensions';
import { httpApi } from 'perihelion/fastify';
import t from 'tap';
import { z } from 'zod';
import { newSession } from '../support/client.js';
import { authorization, dataOf, KEY, namesUsers, startOperated } from './support.js';

const good = { channel: '/news', data: 1 };

/** Sends the head of a publish and the start of its body, and resolves to the response. */
async function postHalf(origin, headers) {
  const half = request(`${origin}/api/publish`, { method: 'POST', headers: { 'content-length': 1000, ...headers } });
  half.on('error', () => {}).write('{"channel":');
  const [response] = await once(half, 'response');
  return { status: response.statusCode, closed: once(response.resume().socket ?? half.socket, 'close') };
}

t.test('a message and a list reach a subscriber in order, whatever the policy says', async (t) => {
  const { url, post } = await startOperated(t, { securityPolicy: { canPublish: () => false } });
  const client = await newSession(t, url, { subscribe: ['/news/*'] });
  t.match(await post('publish', { channel: '/news/a', data: 'één' }), { status: 200, body: { published: 1 } });
  const list = [null, 0, { a: [] }].map((data, index) => ({ channel: `/news/${index}/`, data }));
  t.match(await post('publish', list), { status: 200, body: { published: 3 } });
  t.match(await post('publish', []), { status: 200, body: { published: 0 } });
  t.strictSame(await client.drain(), [
    { channel: '/news/a', data: 'één' },
    ...list.map(({ data }, index) => ({ channel: `/news/${index}`, data })),
  ]);
});

t.test('without the key every route answers 401, and nothing is published', async (t) => {
  const { url, origin, post, get } = await startOperated(t);
  const client = await newSession(t, url, { subscribe: ['/news'] });
  for (const wrong of ['', KEY, 'Bearer', `Basic ${KEY}`, `Bearer ${KEY}x`, `Bearer ${KEY.slice(0, -1)}`]) {
    const { status, headers, body } = await post('publish', good, { authorization: wrong });
    t.strictSame([status, headers.get('www-authenticate'), body.error], [401, 'Bearer', 'unauthorized'], wrong);
  }
  for (const path of ['/api/history?channel=/news', '/api/presence?channel=/news', '/api/other', '/metrics'])
    t.equal((await fetch(origin + path)).status, 401, path);
  t.strictSame(await client.drain(), []);
  t.equal((await post('publish', good, { authorization: `bearer  ${KEY}` })).status, 200);
  t.match(await get('/api/other'), { status: 404, body: { error: 'route_unknown', message: /POST publish/ } });

  const { status, closed } = await postHalf(origin);
  t.equal(status, 401, 'the answer does not wait for the body');
  await closed;
});

t.test('one bad entry stops the whole list, and is named', async (t) => {
  const { url, post } = await startOperated(t, { limits: { maxChannelLength: 40 } });
  const client = await newSession(t, url, { subscribe: ['/**'] });
  const cases = [
    [{ data: 1 }, 'request_invalid', /required property 'channel'/],
    [{ channel: '/news' }, 'request_invalid', /required property 'data'/],
    [{ channel: 7, data: 1 }, 'request_invalid', /channel must be string/],
    [{ ...good, lazy: true }, 'request_invalid', /unknown field "lazy"/],
    [null, 'request_invalid', /must be object/],
    ['text', 'request_invalid', /must be object/],
    [{ channel: 'news', data: 1 }, 'channel_invalid', /"news" is not a channel id/],
    [{ channel: `/${'a'.repeat(40)}`, data: 1 }, 'channel_invalid', /limits.maxChannelLength/],
    [{ channel: '/news/*', data: 1 }, 'channel_invalid', /wildcard/],
    [{ channel: '/news/**/', data: 1 }, 'channel_invalid', /wildcard/],
    [{ channel: '/meta/connect', data: 1 }, 'channel_invalid', /meta/],
  ];
  for (const [bad, error, message] of cases) {
    t.match(await post('publish', [good, good, bad, good]), { status: 400, body: { error, message, index: 2 } });
    t.match(await post('publish', JSON.stringify(bad)), { status: 400, body: { error, message } });
  }
  t.strictSame(await client.drain(), []);
});

t.test('a payload that does not fit its schema stops the whole list', async (t) => {
  const schemas = payloadSchemas({
    '/orders/*': { type: 'object', properties: { price: { type: 'number' } } },
    '/stuck': z.any().refine(() => new Promise(() => {})),
  });
  const { url, post } = await startOperated(t, { extensions: [schemas], scheduler: { taskTimeout: 1000 } });
  const client = await newSession(t, url, { subscribe: ['/**'] });
  const order = (price) => ({ channel: '/orders/eu/', data: { price } });
  const refused = { status: 400, body: { error: 'payload_invalid', message: /^data.price must be number$/ } };
  t.match(await post('publish', [order(1), order('1')]), { ...refused, body: { ...refused.body, index: 1 } });
  t.match(await post('send', { user: 'ann', ...order('1') }), refused);
  t.match(await post('publish', [good, { channel: '/stuck', data: 1 }]), { status: 503, text: /TASK_TIMEOUT/ });
  t.strictSame(await client.drain(), []);
  await post('publish', order(2));
  t.strictSame(dataOf(await client.drain()), [{ price: 2 }]);
});

t.test('a listener sees the messages after the commit, so its veto drops only its own', async (t) => {
  const { url, server, post } = await startOperated(t);
  server.createChannelIfAbsent('/news').addListener({ onMessage: (_, __, { data }) => data !== 'vetoed' });
  const client = await newSession(t, url, { subscribe: ['/news'] });
  t.equal((await post('publish', [{ ...good, data: 'vetoed' }, good])).status, 200);
  t.strictSame(dataOf(await client.drain()), [1]);
});

t.test('a body is read as users send it, or refused with the cause', async (t) => {
  const limits = { maxMessageBytes: 2000, maxBatchMessages: 3, maxJsonDepth: 5, maxSessionQueueBytes: 1000 };
  const { url, origin, post, get } = await startOperated(t, { limits, api: { transferTimeout: 1000 } });
  const client = await newSession(t, url, { subscribe: ['/news'] });
  const cases = [
    ['{"channel":', 400, 'invalid_json', /JSON/],
    ['', 400, 'invalid_json', /JSON/],
    [Buffer.from([0x7b, 0xff, 0x7d]), 400, 'encoding_invalid', /charset/],
    [{ ...good, data: [[[[[1]]]]] }, 400, 'nested_too_deep', /limits.maxJsonDepth is 5/],
    [[good, good, good, good], 413, 'batch_too_large', /limits.maxBatchMessages is 3/],
    [{ ...good, data: 'x'.repeat(2000) }, 413, 'message_too_large', /limits.maxMessageBytes is 2000/],
    [[good, { ...good, data: 'x'.repeat(1000) }], 413, 'message_too_large', /limits.maxSessionQueueBytes/],
  ];
  for (const [body, status, error, message] of cases)
    t.match(await post('publish', body), { status, body: { error, message } }, error);
  t.match(await get('/api/publish', { method: 'POST' }), { status: 400, body: { error: 'invalid_json' } });
  t.equal((await postHalf(origin, { authorization })).status, 408);
  t.strictSame(await client.drain(), []);

  await post('publish', `\ufeff [{"channel": "/news",\r\n "data": [[[[1]]]]}]\r\n`);
  await post('publish', { ...good, data: 'curl -d' }, { 'content-type': 'application/x-www-form-urlencoded' });
  await post('publish', good, { 'content-type': 'json' });
  t.strictSame(dataOf(await client.drain()), [[[[[1]]]], 'curl -d', 1]);
});

t.test('numbers keep their digits when published, sent and read back', async (t) => {
  const extensions = [replay({ channels: ['/kept'] })];
  const { url, post, get } = await startOperated(t, { extensions, securityPolicy: namesUsers });
  const client = await newSession(t, url, { ext: { user: 'ann' }, subscribe: ['/news'] });
  const data = '{"id":3889108265204450030,"price":1.10}';
  await post('publish', `[{"channel":"/kept","data":${data}},{"channel":"/news/","data":${data}}]`);
  await post('send', `{"user":"ann","channel":"/inbox","data":${data}}`);
  t.equal((await client.drain()).length, 2);
  t.equal(client.texts.join().split(data).length - 1, 2);
  t.match((await get('/api/history?channel=/kept')).text, data.slice(0, -1));
});

t.test('a user is sent to and disconnected, in each session', async (t) => {
  const { url, server, post } = await startOperated(t, { securityPolicy: namesUsers });
  const ann = 'auth0|ann/ü';
  const [first, second, bob] = await Promise.all(
    [ann, ann, 'bob'].map((user) => newSession(t, url, { ext: { user } })),
  );
  const note = (user) => ({ user, channel: '/service/inbox', data: `for ${user}` });
  t.match(await post('send', [note(ann), note('')]), { status: 400, body: { index: 1, message: /user/ } });
  t.match(await post('send', [note(ann), note('nobody')]), { status: 200, body: { sent: 2 } });
  for (const client of [first, second]) t.strictSame(dataOf(await client.drain()), [`for ${ann}`]);
  t.strictSame(await bob.drain(), []);

  t.match(await post('disconnect', {}), { status: 400, body: { message: /'user'/ } });
  t.match(await post('disconnect', [{ user: 'bob' }]), { status: 400, body: { message: /must be object/ } });
  t.match(await post('disconnect', { user: ann }), { status: 200, body: { disconnected: ann } });
  t.strictSame(
    server.sessions.map(({ user }) => user),
    ['bob'],
  );
});

t.test("a channel's presence lists each user once", async (t) => {
  const { url, get } = await startOperated(t, {
    extensions: [presence({ channels: ['/room/*'] })],
    securityPolicy: namesUsers,
  });
  for (const user of ['bob', 'ann', 'bob']) await newSession(t, url, { ext: { user }, subscribe: ['/room/#1'] });
  const ask = (channel) => get(`/api/presence?${new URLSearchParams({ channel })}`);
  t.strictSame((await ask('/room/#1')).body, { channel: '/room/#1', users: ['ann', 'bob'] });
  t.strictSame((await ask('/room/2')).body, { channel: '/room/2', users: [] });
  t.match(await ask('/other'), { status: 404, body: { error: 'not_tracked' } });
  t.match(await ask('/room/*'), { status: 400, body: { error: 'channel_invalid' } });
});

t.test('history is read in pages', async (t) => {
  const { server, post, get } = await startOperated(t, {
    extensions: [replay({ channels: ['/a/*'], maxMessages: 4 })],
  });
  t.strictSame((await get('/api/history?channel=/a/b')).body, {
    channel: '/a/b',
    first: 1,
    last: 0,
    next: 0,
    messages: [],
  });
  await post(
    'publish',
    [1, 2, 3, 4].map((n) => ({ channel: '/a/b', data: { n } })),
  );
  await server.publish('/a/b', new Uint8Array([1, 2, 3, 4]));
  const { body: page } = await get('/api/history?channel=/a/b&limit=3');
  t.match(page, { first: 2, last: 5, next: 4 });
  t.strictSame(
    page.messages.map(({ data }) => [data.n, data.event.replayId]),
    [2, 3, 4].map((n) => [n, n]),
  );
  const { body: rest } = await get(`/api/history?channel=/a/b&after=${page.next}`);
  t.match(rest, { next: 5, messages: [{ data: { data: /^.{5}$/ }, ext: { binary: {} } }] }, 'bytes are Z85');

  t.match(await get('/api/history?channel=/other'), { status: 404, body: { error: 'not_retained' } });
  for (const query of ['', 'channel=/a/*', 'channel=/a/b&after=-1', 'channel=/a/b&limit=0', 'channel=/a/b&limit=x'])
    t.equal((await get(`/api/history?${query}`)).status, 400, query);
  t.match((await get('/api/history?channel=/a/b&afer=1')).body.message, 'unknown field "afer"');
});

t.test('an unexpected failure is logged, and the caller learns no internals', async (t) => {
  const engine = memoryEngine();
  const { post, logs } = await startOperated(t, { engine });
  engine.commit = () => Promise.reject(new Error('a secret'));
  const { status, text } = await post('publish', good);
  t.equal(status, 500);
  t.notMatch(text, 'secret');
  t.match(logs, [{ level: 'error', message: /API request/ }]);
});

t.test("the plugin takes a prefix, and leaves the host's routes, parsers and validator alone", async (t) => {
  const server = new BayeuxServer();
  await server.start();
  const app = Fastify().setValidatorCompiler(() => () => true);
  t.teardown(() => app.close().then(() => server.stop()));
  await app.register(httpApi, { server, key: `${KEY}\n`, prefix: '/push' });
  app.post('/push/api/own', ({ body }) => ({ got: body }));
  const post = (url, payload, headers) => app.inject({ method: 'POST', url, payload, headers });
  t.strictSame((await post('/push/api/own', { a: 1 })).json(), { got: { a: 1 } });
  t.equal((await post('/push/api/publish', good, { authorization })).statusCode, 200);
  t.equal((await post('/push/api/publish', { channel: '/a' }, { authorization })).statusCode, 400);
  t.equal((await post('/other', good)).statusCode, 404);
});

t.test('a key that is missing, empty or unfit for a header is refused at the start', async (t) => {
  for (const key of [undefined, '', ' \n', 'clé'])
    await t.rejects(Fastify().register(httpApi, { server: new BayeuxServer(), key }).ready(), {
      code: 'INVALID_OPTIONS',
    });
});
