import { once } from 'node:events';
import { text as readText } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import WebSocket, { WebSocketServer } from 'ws';
import { call, newCometD } from '../support/cometd.js';
import { dataOf, hold, HTTP, range, scenario, SOCKET, told, until } from '../support/scenario.js';
import { startServer } from '../support/server.js';

const POST = ['long-polling'];
const APP = 'https://app.example';
const HANDSHAKE = JSON.stringify([{ channel: '/meta/handshake', id: '1' }]);

for (const allowed of [APP, `${APP}:443/`, '*']) {
  scenario(
    `F35 a preflight from an origin listed as ${allowed} is answered with that origin`,
    { on: POST, plugin: { allowOrigins: [allowed] } },
    async (t, { url, open }) => {
      const asked = 'content-type, authorization, pragma';
      const headers = { origin: APP, 'access-control-request-method': 'POST', 'access-control-request-headers': asked };
      const cors = {
        'access-control-allow-origin': APP,
        'access-control-allow-credentials': 'true',
        vary: /\bOrigin\b/,
      };
      for (const path of ['', '/', '/handshake']) {
        const response = await fetch(url + path, { method: 'OPTIONS', headers });
        t.ok(response.ok);
        t.match(Object.fromEntries(response.headers), {
          ...cors,
          'access-control-allow-headers': asked,
          'access-control-allow-methods': /POST/,
          'access-control-max-age': /^[1-9]\d*$/,
        });
      }
      for (const body of [HANDSHAKE, 'broken', 'x'.repeat(1_100_000)]) {
        t.match(
          Object.fromEntries((await open().post(body, { origin: APP })).headers),
          cors,
          'the page can read answers and refusals',
        );
      }
    },
  );
}

scenario(
  'F35 a preflight from any other origin allows nothing',
  { on: POST, plugin: { allowOrigins: [APP] } },
  async (t, { url }) => {
    const response = await fetch(url, { method: 'OPTIONS', headers: { origin: 'https://other.example' } });
    t.strictSame([response.status, response.headers.get('access-control-allow-origin')], [403, null]);
  },
);

const COOKIE = {
  browserCookieName: 'tab',
  browserCookiePath: '/cometd',
  browserCookieDomain: 'app.example',
  browserCookieSameSite: 'None',
  browserCookieMaxAge: 60,
  browserCookieHttpOnly: false,
  browserCookiePartitioned: true,
};

scenario("F36 the cookie's attributes are options", { on: HTTP, plugin: COOKIE }, async (t, { open, join }) => {
  const [cookie, ...attributes] = (await open().post(HANDSHAKE)).headers.get('set-cookie').split('; ');
  t.match(cookie, /^tab=\w{16}$/);
  t.strictSame(
    attributes.sort((a, b) => a.localeCompare(b)),
    ['Domain=app.example', 'Max-Age=60', 'Partitioned', 'Path=/cometd', 'SameSite=None', 'Secure'],
  );
  await t.resolves(join());
});

scenario(
  'F36 a 402 that a missing cookie has caused is logged as such',
  { on: HTTP },
  async (t, { join, reopen, logs }) => {
    const client = await join();
    t.has(await reopen(client, { cookie: undefined }).poll(), { error: '402::session_unknown' });
    t.match(logs, [{ level: 'warn', message: /without its browser cookie.*trustClientSession/ }]);
    t.notMatch(JSON.stringify(logs), client.clientId);
    t.has(await client.poll(), { successful: true });
  },
);

scenario(
  'F36 trustClientSession does without the cookie',
  { on: HTTP, trustClientSession: true },
  async (t, { join, reopen }) => {
    t.has(await reopen(await join(), { cookie: undefined }).poll(), { successful: true });
  },
);

for (const manner of ['one after another', 'at once']) {
  t.test(
    `F37 three clients that share a cookie jar and start ${manner} all get every message`,
    { timeout: 20_000 },
    async (t) => {
      const { server, url } = await startServer(t, { multiSessionInterval: 30 });
      const jar = new Map();
      const clients = range(3).map(() => ({
        cometd: newCometD(t, url, { transport: 'long-polling', jar }),
        heard: [],
      }));
      // Handshakes that overlap each get a cookie, and the jar keeps one: the other clients must handshake again.
      const isSettled = ({ cometd }) => {
        const session = server.getSession(cometd.getClientId());
        return session?.subscriptions.size === 1 && session.latestContext.headers.cookie === jar.get('BAYEUX_BROWSER');
      };
      for (const client of clients) {
        const { cometd, heard } = client;
        cometd.addListener(
          '/meta/handshake',
          ({ successful }) => successful && cometd.subscribe('/a', ({ data }) => heard.push(data)),
        );
        cometd.handshake();
        if (manner !== 'at once') await until(() => isSettled(client));
      }
      await until(() => clients.every(isSettled));
      server.addListener({ sessionAdded: () => t.fail('no client needs a new session') });
      for (const n of range(9)) await call(clients[n % 3].cometd, 'publish', '/a', n);
      await until(() => clients.every(({ heard }) => heard.length >= 9));
      for (const { heard } of clients)
        t.strictSame(
          heard.sort((a, b) => a - b),
          range(9),
        );
    },
  );
}

scenario('F38 keep-alives leave the socket open and its connect held', { on: SOCKET }, async (t, { join }) => {
  const client = await join();
  const { reply } = await hold(client, { advice: { timeout: 100 } });
  const resumed = told(client.session, 'resumed');
  const frames = client.texts.length;
  for (const keepAlive of ['[]', ' [ ]\n', '[]']) client.socket.send(keepAlive);
  t.has(await reply, { successful: true });
  t.strictSame(
    [(await resumed)[2], client.texts.length - frames],
    [true, 1],
    'it ran to its timeout, and nothing else was sent',
  );
});

scenario('F38 keep-alives alone do not keep a session', { on: SOCKET, sweepPeriod: 10 }, async (t, { join }) => {
  const client = await join();
  client.session.maxInterval = 60;
  await client.poll();
  for (let sent = 0; client.session.isConnected && sent < 1000; sent++) await sleep(10, client.socket.send('[]'));
  t.equal(client.session.endReason, 'expired');
});

scenario('F39 a form is read as one whatever its content type', { on: POST }, async (t, { url, join }) => {
  const client = await join({ subscribe: ['/a'] });
  const data = 'a+b & c=d 100% é 😀';
  const json = JSON.stringify([{ channel: '/a', data, clientId: client.clientId }]);
  const bodies = [
    `message=${encodeURIComponent(json)}`,
    String(new URLSearchParams({ other: '1', message: json })),
    json,
  ];
  for (const type of [
    'text/plain',
    'text/plain;charset=UTF-8',
    'application/x-www-form-urlencoded',
    'application/json',
    'json',
    '',
    undefined,
  ]) {
    for (const body of bodies) {
      const headers = { cookie: client.cookie, ...(type !== undefined && { 'content-type': type }) };
      const response = await fetch(url, { method: 'POST', headers, body: Buffer.from(body) });
      t.has(await response.json(), [{ data }, { successful: true }], `${JSON.stringify(type)} ${body.slice(0, 8)}`);
    }
  }
});

const MIDDLEWARE = {
  JSON: (body) => JSON.parse(body),
  text: (body) => body,
  bytes: (body) => Buffer.from(body),
  'a form': (body) => ({ message: body }),
};

for (const [kind, parse] of Object.entries(MIDDLEWARE)) {
  const prepare = (_, app) => app.addHook('onRequest', async ({ raw }) => void (raw.body = parse(await readText(raw))));
  scenario(
    `F40 a body that middleware has already read as ${kind} is used`,
    { on: POST, prepare },
    async (t, { join }) => {
      const client = await join({ subscribe: ['/a'] });
      await client.publish('/a', 'é');
      t.strictSame(dataOf(await client.drain()), ['é']);
    },
  );
}

const swallowBodies = (_, app) => app.addHook('onRequest', async ({ raw }) => void (await readText(raw)));
scenario(
  'F40 a body that middleware has read and dropped gets a refusal, not a hang',
  { on: POST, prepare: swallowBodies },
  async (t, { open }) => {
    t.has(await open().handshake(), { status: 400 });
  },
);

for (const when of ['before', 'after']) {
  const serveEcho = (app) => {
    const echo = new WebSocketServer({ noServer: true });
    app.server.on('upgrade', (request, socket, head) => {
      if (request.url.startsWith('/cometd-echo'))
        echo.handleUpgrade(request, socket, head, (ws) => ws.on('message', (data) => ws.send(data)));
    });
  };
  const prepare = (_, app) => {
    app.get('/cometd-echo', async () => 'plain');
    if (when === 'before') serveEcho(app);
  };
  scenario(
    `F41 another WebSocket library, added ${when} ours, keeps its own path`,
    { prepare },
    async (t, { app, origin, join }) => {
      if (when === 'after') serveEcho(app);
      const socket = new WebSocket(`${origin}/cometd-echo`);
      t.teardown(() => socket.terminate());
      await once(socket, 'open');
      await join();
      socket.send('hello');
      t.strictSame((await once(socket, 'message'))[0], Buffer.from('hello'));
      t.equal(await (await fetch(`${origin}/cometd-echo`)).text(), 'plain');
    },
  );
}

scenario('F42 no response may be cached', { on: HTTP }, async (t, { join }) => {
  const client = await join();
  const connect = (advice) => JSON.stringify({ channel: '/meta/connect', clientId: client.clientId, advice });
  const suspended = told(client.session, 'suspended');
  const displaced = client.post(connect());
  await suspended;
  const responses = [client.post(HANDSHAKE), client.post(connect({ timeout: 5 })), displaced, client.post('broken')];
  for (const { status, headers } of await Promise.all(responses))
    t.equal(headers.get('cache-control'), 'no-cache, no-store', `status ${status}`);
});
