import websocket from '@fastify/websocket';
import Fastify from 'fastify';
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import { json, text } from 'node:stream/consumers';
import { BayeuxServer } from 'perihelion';
import { bayeux } from 'perihelion/fastify';
import t from 'tap';
import WebSocket from 'ws';
import { newClient, newSession, TRANSPORTS } from '../support/client.js';
import { dataOf, newGate, told } from '../support/scenario.js';

const HANDSHAKE = JSON.stringify([{ channel: '/meta/handshake', id: '1' }]);
const test = (name, run) => t.test(name, { timeout: 20_000 }, run);

function newApp(t, options) {
  const app = Fastify(options);
  t.teardown(() => app.close());
  const listen = () => app.listen({ port: 0, host: '127.0.0.1' });
  return { app, listen, server: new BayeuxServer() };
}

async function expectService(t, url, server) {
  for (const transport of TRANSPORTS) {
    const client = await newSession(t, url, { transport, subscribe: ['/a'] });
    await server.publish('/a', transport);
    t.strictSame(dataOf(await client.drain()), [transport], `${transport} works`);
    await client.disconnect();
  }
}

async function echoes(t, url) {
  const socket = new WebSocket(url);
  t.teardown(() => socket.terminate());
  await once(socket, 'open');
  const payload = Buffer.alloc(2_000_000, 'x');
  socket.send(payload);
  t.ok(payload.equals((await once(socket, 'message'))[0]), "the host's socket works, with the host's own size limit");
}

const addEcho = (app) =>
  app.get('/echo', { websocket: true }, (socket) => socket.on('message', (data) => socket.send(data)));

test("the host's body parsers, limits, routes and error answers stay its own", async (t) => {
  const { app, listen, server } = newApp(t, { bodyLimit: 40 });
  app.addContentTypeParser('text/csv', { parseAs: 'string' }, async (_, body) => body.split(','));
  app.post('/before', async ({ body }) => ({ body }));
  await app.register(bayeux, { server });
  app.post('/after', async ({ body }) => ({ body }));
  app.get('/*', async () => 'a page');
  const origin = await listen();
  const post = (path, type, body) =>
    fetch(origin + path, { method: 'POST', body, headers: { 'content-type': type, origin: 'https://other.example' } });
  for (const path of ['/before', '/after']) {
    t.strictSame(await (await post(path, 'application/json', '{"a":1}')).json(), { body: { a: 1 } });
    t.strictSame(await (await post(path, 'text/csv', 'a,b')).json(), { body: ['a', 'b'] });
    t.equal((await post(path, 'image/png', 'x')).status, 415);
    t.equal((await post(path, 'text/csv', 'x'.repeat(41))).status, 413);
  }
  t.equal(await (await fetch(`${origin}/cometd-docs`)).text(), 'a page');
  await expectService(t, `${origin}/cometd`, server);
});

for (const when of ['before', 'after']) {
  const mount = async (t) => {
    const { app, listen, server } = newApp(t);
    if (when === 'before') await app.register(websocket);
    await app.register(bayeux, { server });
    if (when === 'after') await app.register(websocket);
    addEcho(app);
    return { app, server, origin: await listen() };
  };

  test(`the host's own @fastify/websocket works when registered ${when} the plugin`, async (t) => {
    const { app, origin, server } = await mount(t);
    await echoes(t, `${origin}/echo`);
    await expectService(t, `${origin}/cometd`, server);
    const client = await newSession(t, `${origin}/cometd`);
    t.has(await client.publish('/a', 'x'.repeat(1_100_000)), { closed: 1009 }, 'our limit holds');
    await newSession(t, `${origin}/cometd`);
    t.equal(app.websocketServer.clients.size, 1, 'the host counts only its own socket among its clients');
  });

  test(`with the host's @fastify/websocket ${when} it, closing still delivers the last messages`, async (t) => {
    const { app, origin, server } = await mount(t);
    const client = await newSession(t, `${origin}/cometd`, { subscribe: ['/a'] });
    await server.publish('/a', 'last words', { lazy: true });
    await app.close();
    t.has(await client.closed, { code: 1001 });
    t.strictSame(dataOf(client.inbox), ['last words']);
  });

  test(`injectWS reaches the plugin when @fastify/websocket is registered ${when} it`, async (t) => {
    const { app } = await mount(t);
    const socket = await app.injectWS('/cometd');
    t.teardown(() => socket.terminate());
    socket.send(HANDSHAKE);
    t.has(JSON.parse((await once(socket, 'message'))[0]), [{ successful: true }]);
  });
}

test('inject works, a held connect included, without listening', async (t) => {
  const { app, server } = newApp(t);
  await app.register(bayeux, { server });
  const handshake = await app.inject({ method: 'POST', url: '/cometd', payload: JSON.parse(HANDSHAKE) });
  const [{ clientId }] = handshake.json();
  const cookies = Object.fromEntries(handshake.cookies.map(({ name, value }) => [name, value]));
  const connect = async () =>
    app.inject({ method: 'POST', url: '/cometd/connect', cookies, payload: [{ channel: '/meta/connect', clientId }] });
  await connect();
  const session = server.getSession(clientId);
  const [, held] = [told(session, 'suspended').then(() => session.deliver(null, '/a', 1)), connect()];
  t.has((await held).json(), [{ data: 1 }, { channel: '/meta/connect', successful: true }]);
});

const PLACES = {
  '/api/cometd': (app, server) => app.register(bayeux, { server, prefix: '/api' }),
  '/v1/push/bus': (app, server) =>
    app.register((inner) => inner.register(bayeux, { server, prefix: '/push/', path: '/bus/' }), { prefix: '/v1' }),
  '/push': (app, server) => app.register(bayeux, { server, prefix: '/push', path: '/' }),
  '/': (app, server) => app.register(bayeux, { server, path: '/' }),
  '/acme/cometd': (app, server) => app.register(bayeux, { server, prefix: '/:tenant' }),
};

for (const [path, register] of Object.entries(PLACES)) {
  test(`a prefix and a path put it at ${path}`, async (t) => {
    const { app, listen, server } = newApp(t);
    await register(app, server);
    const url = (await listen()) + path;
    for (const tail of ['', '?token=1', `${path.endsWith('/') ? '' : '/'}58.0/connect`])
      await expectService(t, url + tail, server);
  });
}

test('two servers on one app know nothing of each other, and one server may have two paths', async (t) => {
  const { app, listen, server } = newApp(t);
  const other = new BayeuxServer();
  await app.register(bayeux, { server });
  await app.register(bayeux, { server, path: '/faye' });
  await app.register(bayeux, { server: other, path: '/cometd/admin' });
  const origin = await listen();
  const outsider = await newSession(t, `${origin}/cometd/admin`, { subscribe: ['/a'] });
  await expectService(t, `${origin}/cometd`, server);
  await expectService(t, `${origin}/faye`, server);
  t.strictSame(await outsider.drain(), []);
  await expectService(t, `${origin}/cometd/admin`, other);
  const [error] = await once(new WebSocket(`${origin}/nowhere`, { handshakeTimeout: 3000 }), 'error');
  t.match(error.message, /404/);
});

const NEIGHBOURS = {
  alone: () => {},
  'beside a second mount': (app) => app.register(bayeux, { server: new BayeuxServer(), path: '/other' }),
  'beside another WebSocket library': (app) => void app.server.on('upgrade', () => {}),
};

for (const [company, addNeighbour] of Object.entries(NEIGHBOURS)) {
  test(`a POST that offers an upgrade to h2c, as Java's client does, is served ${company}`, async (t) => {
    const { app, listen, server } = newApp(t);
    await addNeighbour(app);
    await app.register(bayeux, { server });
    app.post('/own', async ({ body }) => body);
    const origin = await listen();
    const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
    t.teardown(() => agent.destroy());
    const headers = {
      'content-type': 'application/json',
      connection: 'Upgrade, HTTP2-Settings',
      upgrade: 'h2c',
      'http2-settings': 'AAMAAABk',
    };
    const post = async (path, body) => {
      const request = http.request(origin + path, {
        method: 'POST',
        headers,
        agent,
        signal: AbortSignal.timeout(3000),
      });
      return json((await once(request.end(body), 'response'))[0]);
    };
    for (const body of [HANDSHAKE, HANDSHAKE.padEnd(500_000)])
      t.has(await post('/cometd', body), [{ successful: true }]);
    // Where the host listens for upgrades itself, its own routes are its own business.
    if (/alone|mount/.test(company)) t.strictSame(await post('/own', '{"a":1}'), { a: 1 });
  });
}

test("the host's hooks guard the plugin's routes, and their headers reach the client", async (t) => {
  const { app, listen, server } = newApp(t);
  app.addHook('onRequest', async ({ headers }, reply) => {
    reply.header('x-request-id', '7').header('set-cookie', 'login=renewed');
    if (headers.authorization !== 'yes') return reply.code(401).send();
  });
  await app.register(bayeux, { server });
  const url = `${await listen()}/cometd`;
  await t.rejects(newClient(t, url).handshake(), /401/);
  t.equal((await fetch(url, { method: 'POST', body: HANDSHAKE })).status, 401);
  t.equal(server.statistics.messagesIn, 0);

  const headers = { authorization: 'yes' };
  t.has(await newClient(t, url, { headers }).handshake(), { successful: true });
  const response = await fetch(url, { method: 'POST', body: HANDSHAKE, headers });
  t.equal(response.headers.get('x-request-id'), '7');
  t.match(response.headers.getSetCookie(), [/^login=/, /^BAYEUX_BROWSER=/]);
});

test('a transport that is switched off is neither listed nor served', async (t) => {
  const { app, listen, server } = newApp(t);
  await app.register(bayeux, { server, transports: ['websocket'] });
  await app.register(bayeux, { server: new BayeuxServer(), path: '/polls', transports: ['long-polling'] });
  const origin = await listen();
  t.strictSame((await newClient(t, `${origin}/cometd`).handshake()).supportedConnectionTypes, ['websocket']);
  t.has(await newClient(t, `${origin}/cometd`, { transport: 'long-polling' }).handshake(), { status: 400 });
  await t.rejects(newClient(t, `${origin}/polls`).handshake(), /400/);
  t.equal((await fetch(`${origin}/polls?jsonp=f&message=${HANDSHAKE}`)).status, 400);
});

test('the server starts and stops with the app, and a failed start fails the app', async (t) => {
  const { app, server } = newApp(t);
  await app.register(bayeux, { server });
  t.equal(server.state, 'new');
  await app.ready();
  t.equal(server.state, 'running');
  await app.close();
  t.equal(server.state, 'stopped');

  server.addListener({ starting: () => JSON.parse('') });
  await t.rejects(async () => Fastify().register(bayeux, { server }).ready(), SyntaxError);
  await t.rejects(async () => Fastify().register(bayeux, { server, allowOrigin: [] }).ready(), {
    code: 'INVALID_OPTIONS',
    message: /"allowOrigins"/,
  });
});

test('an upgrade that is still in a hook of the host does not keep the app from closing', async (t) => {
  const { app, listen, server } = newApp(t);
  const gate = newGate();
  app.addHook('onRequest', () => gate.wait());
  await app.register(bayeux, { server });
  const client = newClient(t, `${await listen()}/cometd`);
  await gate.reached;
  const closed = app.close();
  await server.stop();
  gate.open();
  await closed;
  await t.resolves(client.closed);
});

test('over HTTP/2 the tabs of one browser all have their connects held', async (t) => {
  const { app, listen, server } = newApp(t, { http2: true });
  await app.register(bayeux, { server });
  const connection = http2.connect(await listen());
  t.teardown(() => connection.destroy());
  const headers = { ':method': 'POST', ':path': '/cometd', cookie: 'BAYEUX_BROWSER=one' };
  const send = async (message) => JSON.parse(await text(connection.request(headers).end(JSON.stringify(message))));
  const polls = [];
  for (let tab = 0; tab < 2; tab++) {
    const [{ clientId }] = await send({ channel: '/meta/handshake' });
    await send([
      { channel: '/meta/connect', clientId },
      { channel: '/meta/subscribe', clientId, subscription: '/a' },
    ]);
    const suspended = told(server.getSession(clientId), 'suspended');
    polls.push(send({ channel: '/meta/connect', clientId }));
    await Promise.race([suspended, polls[tab]]);
  }
  await server.publish('/a', 1);
  for (const poll of polls) t.has(await poll, [{ data: 1 }, { successful: true }]);
});

test('it serves each address of localhost, where Fastify listens by default', async (t) => {
  const { app, server } = newApp(t);
  await app.register(bayeux, { server });
  await app.listen({ port: 0 });
  for (const { address, family, port } of app.addresses()) {
    await expectService(t, `http://${family === 'IPv6' ? `[${address}]` : address}:${port}/cometd`, server);
  }
});

test("hooks see the host's async context of their own request, though requests are read in rows", async (t) => {
  const { app, listen, server } = newApp(t);
  const storage = new AsyncLocalStorage();
  app.addHook('onRequest', (request, _, done) => storage.run(request.headers.name, done));
  server.securityPolicy = { canHandshake: (_, { context }) => storage.getStore() === context.headers.name };
  await app.register(bayeux, { server });
  const url = `${await listen()}/cometd`;
  const clients = Array.from({ length: 40 }, (_, n) =>
    newClient(t, url, { transport: 'long-polling', headers: { name: `client ${n}` } }),
  );
  const replies = await Promise.all(clients.map((client) => client.handshake()));
  t.equal(replies.filter(({ successful }) => successful).length, 40);
});
